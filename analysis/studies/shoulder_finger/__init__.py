"""Does ipsilateral ERD in shoulder imagery go with the excitability of the uncrossed pathway?"""

from analysis._study import Study
from analysis.studies._shared.shoulder_report import REVIEW_CHANNELS, SOURCE
from analysis.studies.shoulder_finger.measure import execution, explore, measure
from analysis.studies.shoulder_finger.report import main_test, report
from analysis.studies.shoulder_finger.terms import COLUMNS, METHODS

STUDY = Study(
    name="shoulder_finger",
    title="ERD and MEPs in shoulder and finger imagery",
    source=f"{SOURCE}, experiment 2",
    paradigms=("shoulder_finger",),
    measure=measure,
    main_test=main_test,
    explore=explore,
    also={"shoulder_finger_execution": execution},
    report=report,
    columns=COLUMNS,
    methods=METHODS,
    condition="cell",
    review_channels=REVIEW_CHANNELS,
)
