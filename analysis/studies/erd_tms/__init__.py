"""Does the MEP depend on the ERD level that triggers the pulse, and on seeing that ERD?"""

from analysis._study import Study
from analysis.studies.erd_tms.measure import explore, measure
from analysis.studies.erd_tms.report import main_test, report
from analysis.studies.erd_tms.terms import COLUMNS, METHODS

STUDY = Study(
    name="erd_tms",
    title="MEPs under ERD-triggered TMS",
    source="Daly et al. (2018)",
    paradigms=("erd_tms",),
    measure=measure,
    main_test=main_test,
    explore=explore,
    report=report,
    columns=COLUMNS,
    methods=METHODS,
    condition="condition",
    review_phases=("fixation", "cue"),
)
