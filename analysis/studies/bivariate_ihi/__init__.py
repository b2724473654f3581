"""Does steering the ipsilateral hemisphere's ERD change interhemispheric inhibition?"""

from analysis._study import Study
from analysis.studies.bivariate_ihi.curve import curve
from analysis.studies.bivariate_ihi.eeg import explore
from analysis.studies.bivariate_ihi.measure import measure
from analysis.studies.bivariate_ihi.report import main_test, report
from analysis.studies.bivariate_ihi.terms import COLUMNS, METHODS

STUDY = Study(
    name="bivariate_ihi",
    title="Interhemispheric inhibition under two-hemisphere feedback",
    source="Hayashi (2022), doctoral thesis, chapter 3",
    paradigms=("bivariate_ihi",),
    measure=measure,
    main_test=main_test,
    explore=explore,
    also={"tms_setup": curve},
    report=report,
    columns=COLUMNS,
    methods=METHODS,
)
