"""Does an imagined target or sound change the ERD and the rebound of foot and leg imagery?"""

from analysis._study import Study
from analysis.studies.lower_limb.measure import explore, measure
from analysis.studies.lower_limb.report import main_test, report
from analysis.studies.lower_limb.terms import COLUMNS, METHODS

STUDY = Study(
    name="lower_limb",
    title="Foot and leg imagery, with a sound or a target",
    source="Kitahara, Hayashi, Yano and Kondo (2017), PLoS ONE 12(9): e0184245",
    paradigms=("lower_limb",),
    measure=measure,
    main_test=main_test,
    explore=explore,
    report=report,
    columns=COLUMNS,
    methods=METHODS,
    review_phases=("baseline", "task", "rest"),
)
