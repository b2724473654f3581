"""Is ERD bilateral when the shoulder moves, and contralateral when a finger does?"""

from analysis._session import Session
from analysis._study import Report, Study, Tables
from analysis.studies._shared.shoulder_eeg import LIMBS, measure_limbs
from analysis.studies._shared.shoulder_report import (
    EEG_COLUMNS,
    EEG_METHODS,
    REVIEW_CHANNELS,
    SOURCE,
    laterality_test,
    topography,
)


def measure(session: Session) -> Tables:
    trials = session.trials[session.trials["block"] != "practice"]
    kept = [one for one in session.kept() if one.block != "practice"]
    limbs = {limb: [one for one in kept if one.condition == limb] for limb in LIMBS}
    return measure_limbs(session, trials, limbs, "movement")


def report(report: Report, tables: Tables) -> None:
    topography(report, tables, "movement")


STUDY = Study(
    name="shoulder_finger_execution",
    title="ERD in shoulder and finger movement",
    source=f"{SOURCE}, experiment 1",
    paradigms=("shoulder_finger_execution",),
    measure=measure,
    main_test=laterality_test,
    report=report,
    columns=EEG_COLUMNS,
    methods=f"Practice was left out, and the baseline was the last 2 s of the rest. {EEG_METHODS} "
    "That was the main test, and it was two-sided.",
    condition="condition",
    review_channels=REVIEW_CHANNELS,
)
