"""Can blind training shift ERD into either hemisphere?

Only the allocation file knows each visit's target, and it tells none until the study is unblinded.
"""

from analysis._study import Study
from analysis.studies.bivariate_lateralisation.measure import explore, measure
from analysis.studies.bivariate_lateralisation.report import main_test, report
from analysis.studies.bivariate_lateralisation.terms import COLUMNS, METHODS

STUDY = Study(
    name="bivariate_lateralisation",
    title="Training ERD into one hemisphere",
    source="Hayashi (2022), doctoral thesis, chapter 2",
    paradigms=("bivariate_lateralisation",),
    measure=measure,
    main_test=main_test,
    explore=explore,
    report=report,
    columns=COLUMNS,
    methods=METHODS,
    condition="condition",
)
