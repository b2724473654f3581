"""The coherence study's tasks, groups, data dictionary and methods."""

import numpy as np
import pandas as pd

ACTIVE = ("contraction", "imagery")
TASKS = (*ACTIVE, "rest")
BETA = (14, 30)

_PAPERS_LEVEL = 30
_TRPI = "power in % over rest; positive means that power rose"
COLUMNS = {
    "level": "The target, % of MVC",
    "side": "The limb's side",
    "run": "The run's number in its block",
    "gauge": "What drove the gauge: force, or a muscle's EMG",
    "zero": "The gauge's channel at rest: its own unit for force, µV RMS for EMG",
    "mvc": "The gauge's channel in the maximal contraction",
    "goal": "The gauge's channel at the target",
    "segments": "Clean seconds of EEG",
    "segment_faults": "The faults for which seconds of EEG or EMG were dropped",
    "emg_rms_uv": "EMG RMS during the task, µV",
    "held_mvc_percent": "Mean of the gauge's channel during the task, % of MVC",
    "group": "COH+ if the largest coherence in 14–30 Hz passes coherence_limit, or else COH−",
    "coherence": "Squared EEG-EMG coherence in contraction; outside the spectra, its 14–30 Hz peak",
    "coherence_hz": "Frequency of the largest coherence, Hz",
    "coherence_p": "Its p, not corrected for the 17 frequencies",
    "coherence_segments": "Number of 1 s segments used for the coherence",
    "coherence_limit": "The 99% confidence limit at one frequency",
    "coherence_chance": "The mean largest coherence of white noise with as many segments",
    **{f"{task}_power": f"Power of the Laplacian at Cz in {task}, µV²/Hz" for task in TASKS},
} | {
    f"{task}_trpi_{ending}": text
    for task in ACTIVE
    for ending, text in {
        "percent": f"TRPI in {task}: {_TRPI}. Outside the spectra, its 14–30 Hz peak",
        "hz": f"Frequency of the largest TRPI in {task}, Hz",
        "p": "Rank-sum test of the segments' powers against rest; two-sided, not corrected",
        "segments": "Segments of 1 s in the task or in rest, whichever has fewer",
        "chance_percent": "The mean largest TRPI of the same EEG, with task and rest mixed, %",
    }.items()
}

METHODS = (
    "EEG was the Hjorth Laplacian at Cz. It was filtered forward at 5–100 Hz, and the EMG at 2–500 "
    "Hz, by 2nd-order Butterworth filters. Each task was cut into segments of 1 s that did not "
    "overlap, and each segment lost its mean. A segment was rejected if the Laplacian passed 100 "
    "µV, or if one of its channels was flat, saturated or broken; the same faults in the EMG kept "
    "it out of the coherence (the paper names no rejection). Spectra used a Hann window (the paper "
    "names none). Coherence between the EEG and the rectified EMG in contraction was the squared "
    "magnitude of their cross-spectrum over the product of their powers, with the confidence limit "
    "of Rosenberg et al. (1989). The task-related power increase was TRPI = (task − rest) / rest × "
    "100, positive when power rose, and was tested at each frequency by a rank-sum test of the "
    "segments' powers. Each measure's maximum in 14–30 Hz was taken, and people whose coherence "
    "passed the 99% limit formed the group COH+. The chance level of a maximum was its mean over "
    "100 sets of white noise for coherence, and for TRPI over 100 comparisons of half the task and "
    "half the rest with the other halves. The main test was Pearson's correlation, across people, "
    "of the coherence less its chance level with the TRPI in imagery, at the level of force that "
    "most of them had. All tests were two-sided."
)


def main_level(maxima: pd.DataFrame) -> float:
    """The level that most people had; in a tie, the one nearest to the paper's."""
    people = maxima.groupby("level")["participant"].nunique()
    return min(people.index, key=lambda level: (-people[level], abs(level - _PAPERS_LEVEL)))


def by_person(maxima: pd.DataFrame) -> pd.DataFrame:
    """The maxima at the main level, indexed by participant, whose sessions are averaged."""
    if maxima.empty:
        return pd.DataFrame(columns=["coherence", "coherence_chance", "imagery_trpi_percent"])
    own = maxima[maxima["level"] == main_level(maxima)].groupby("participant")
    people = own.mean(numeric_only=True)
    # The mean of p values is not a p value, so take the largest, which is conservative.
    tests = [column for column in people if column.endswith("_p")]
    people[tests] = own[tests].max()
    group = np.where(people["coherence"] > people["coherence_limit"], "COH+", "COH−")
    return people.assign(group=np.where(people["coherence"].isna(), "unknown", group))
