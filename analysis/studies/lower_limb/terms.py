"""The lower-limb study's conditions, peaks, data dictionary and methods."""

from typing import NamedTuple

from bcicore.signal.spectra import Band


class Kind(NamedTuple):
    title: str
    band: Band
    rebound: bool = False

    @property
    def sign(self) -> str:
        return f"positive: power {'rose' if self.rebound else 'fell'}"


CONDITIONS = {"F": "foot", "FS": "foot with sound", "L": "leg", "LT": "leg with target"}
BETA = (14, 30)
PEAKS = {
    "mu_erd": Kind("mu ERD", (8, 13)),
    "beta_erd": Kind("beta ERD", BETA),
    "beta_ers": Kind("beta ERS", BETA, rebound=True),
}

COLUMNS = {
    "side": "The limb's side",
    "muscle_db": "Power at Cz in 35–45 Hz, a sign of muscle activity; dB relative to 1 µV²/Hz",
    "run": "The run's number in its block",
    "mode": "observation, execution or imagery",
    "clip": "The video that was shown in observation",
    "trials": "Number of clean imagery trials used for the peaks; the same in every condition",
} | {
    f"{name}_{ending}": text
    for name, kind in PEAKS.items()
    for ending, text in {
        "percent": f"Peak {kind.title} at Cz, %; {kind.sign}",
        "chance_percent": f"Peak {kind.title} of the trials with random onsets, %; {kind.sign}",
        "hz": f"Frequency of the peak {kind.title}, Hz",
        "latency_s": f"Time of the peak {kind.title} in the task (the end of its 0.25 s), s",
        "significant": f"Whether the peak {kind.title} passed the 99% bootstrap, uncorrected",
    }.items()
}

METHODS = (
    "Only imagery trials were analysed. EEG was filtered forward at 1–70 Hz with a mains notch and "
    "referenced to the common average, without the channels that passed 100 µV in a trial; a trial "
    "was rejected if Cz was among them (the paper names no rejection). Cz was filtered forward and "
    "backward by 4th-order Butterworth bands of ±1 Hz around each hertz from 3 to 45. The variance "
    "between trials was smoothed over the preceding 250 ms, and expressed in percent of its mean "
    "from 3 to 1 s before the task. A t-percentile bootstrap (1,000 resamples, 99%) marked "
    "significant changes. Peak mu (8–13 Hz) and beta (14–30 Hz) ERD were sought from the task's "
    "onset until 1.5 s after its end, and peak beta ERS in the 6 s after its end, over the whole "
    "map; a shorter baseline or rest shortened these periods. ERD is positive when power fell, "
    "where the paper prints it as negative. The chance level of a peak was its mean over 40 maps "
    "of the same trials, each rotated in time at random. Fewer trials give larger peaks, so a "
    "session's conditions were cut to the same number of trials. The main test was a paired t-test "
    "of peak beta ERD in LT against L. It was withheld if power at 35–45 Hz, a sign of muscle "
    "activity, also differed significantly, and by over 0.5 dB. The conditions were compared by "
    "repeated-measures ANOVA, with the Greenhouse-Geisser correction where Mauchly's test required "
    "it, and by Bonferroni-corrected paired t-tests. All tests were two-sided."
)
