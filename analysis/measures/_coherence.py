"""EEG-EMG coherence and the task-related power increase (Hashimoto et al. 2010)."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from analysis.measures._spectra import Signals, bins, segment_spectra, squared, unpack
from bcicore.errors import UserError
from bcicore.signal.spectra import Band, erd_percent
from bcicore.signal.streams import Array


def coherence_limit(segments: int, confidence: float = 0.99) -> float:
    """Give the coherence that two unrelated signals stay below (Rosenberg et al. 1989).

    The limit is 1 − (1 − confidence) ^ (1 / (segments − 1)). It holds for one frequency, and is not
    corrected for a search over many.

    Parameters
    ----------
    segments : int
        The number of segments, which must not overlap, as in `Spectrum.segments`.
    confidence : float
        The probability of staying below the limit, between 0 and 1.

    Returns
    -------
    float
        A squared coherence, from 0 to 1. NaN with fewer than two segments.
    """
    return 1 - (1 - confidence) ** (1 / (segments - 1)) if segments > 1 else np.nan


@dataclass(frozen=True)
class Spectrum:
    """A value and its p at each frequency, from `coherence` or `trpi`.

    Attributes
    ----------
    values : array, shape (frequencies,)
        Squared coherence from 0 to 1, or the power increase in percent.
    frequencies : array, shape (frequencies,)
        In Hz.
    segments : int
        The number of 1 s segments used. From `trpi`, that of the condition with fewer.
    p : array, shape (frequencies,)
        The p values, not corrected for the number of frequencies.
    """

    values: Array
    frequencies: Array
    segments: int
    p: Array

    def peak(self, band: Band) -> tuple[float, float, float]:
        """Find the largest value in a band. All three results are NaN if the band has no value.

        Parameters
        ----------
        band : (float, float)
            The lowest and highest frequency in Hz, both included.

        Returns
        -------
        value : float
            The largest value, in the unit of `values`.
        frequency : float
            Its frequency in Hz.
        p : float
            Its p value, not corrected for the search.
        """
        inside = (self.frequencies >= band[0]) & (self.frequencies <= band[1])
        if not np.isfinite(self.values[inside]).any():
            return np.nan, np.nan, np.nan
        at = np.nanargmax(np.where(inside, self.values, np.nan))
        return float(self.values[at]), float(self.frequencies[at]), float(self.p[at])


def coherence(
    eeg: Signals,
    emg: Signals,
    rate: float | None = None,
    *,
    emg_rate: float | None = None,
    band: Band = (1, 50),
    rectify: bool = True,
    taper: str = "hann",
) -> Spectrum:
    """Compute the squared coherence of one EEG and one EMG channel (Hashimoto et al. 2010).

    Spectra are averaged over segments of 1 s that do not overlap, as `coherence_limit` assumes.
    Segments that hold NaN are left out. If the EMG drifts, high-pass filter it first.

    Parameters
    ----------
    eeg, emg : array, shape (samples,) or (trials, samples), or an MNE object with one channel
        The signals in µV. They must start at the same moment and last equally long.
    rate : float, optional
        The sampling rate in Hz. An array needs it; an MNE object has its own.
    emg_rate : float, optional
        The EMG's sampling rate in Hz, if it differs from `rate`.
    band : (float, float)
        The lowest and highest frequency in Hz. The whole frequencies between are used.
    rectify : bool
        Whether to subtract each trial's mean from the EMG and take the absolute value.
    taper : str
        The window function, by its name in `scipy.signal.get_window`.

    Returns
    -------
    Spectrum
        Coherence from 0 to 1, with p = (1 − coherence) ^ (segments − 1). NaN with fewer than two
        segments.
    """
    brain, rate, _ = unpack(eeg, rate)
    muscle, emg_rate, _ = unpack(emg, emg_rate or rate)
    if rectify:
        known = np.isfinite(muscle)
        sums = np.sum(muscle, axis=-1, keepdims=True, where=known)
        muscle = np.abs(muscle - sums / np.maximum(known.sum(axis=-1, keepdims=True), 1))
    x, y = _segments(brain, rate, band, taper), _segments(muscle, emg_rate, band, taper)
    if x.shape != y.shape:
        raise UserError(
            f"The EEG has {len(x)} segments of 1 s and the EMG {len(y)}. "
            "Give one channel of each, over the same time."
        )
    clean = np.isfinite(x[:, 0] + y[:, 0])
    x, y, count = x[clean], y[clean], int(clean.sum())
    values = np.full(x.shape[1], np.nan)
    if count > 1:
        with np.errstate(invalid="ignore"):
            values = squared((x * y.conj()).sum(0)) / (squared(x).sum(0) * squared(y).sum(0))
    return Spectrum(values, bins(band), count, (1 - values) ** max(count - 1, 1))


def trpi(
    task: Signals,
    rest: Signals,
    rate: float | None = None,
    *,
    band: Band = (1, 50),
    taper: str = "hann",
) -> Spectrum:
    """Compute one channel's task-related power increase, TRPI (Hashimoto et al. 2010).

    TRPI is 100 × (task − rest) / rest, which is ERD in percent with the opposite sign. Power is
    averaged over segments of 1 s that do not overlap. Segments that hold NaN are left out.

    Parameters
    ----------
    task, rest : array, shape (samples,) or (trials, samples), or an MNE object with one channel
        The signal in each condition, in µV. The two may differ in length.
    rate : float, optional
        The sampling rate in Hz. An array needs it; an MNE object has its own.
    band : (float, float)
        The lowest and highest frequency in Hz. The whole frequencies between are used.
    taper : str
        The window function, by its name in `scipy.signal.get_window`.

    Returns
    -------
    Spectrum
        The increase in percent: positive means that power rose. `p` is from a two-sided rank-sum
        test of the segments' powers. NaN if a condition has no segment.
    """
    powers = [squared(_segments(*unpack(one, rate)[:2], band, taper)) for one in (task, rest)]
    during, before = (one[np.isfinite(one[:, 0])] for one in powers)
    count = min(len(during), len(before))
    if not count:
        nothing = np.full(during.shape[1], np.nan)
        return Spectrum(nothing, bins(band), 0, nothing)
    increase = -erd_percent(before.mean(axis=0), during.mean(axis=0))
    return Spectrum(increase, bins(band), count, stats.mannwhitneyu(during, before).pvalue)


def _segments(data: Array, rate: float, band: Band, taper: str) -> Array:
    """The complex spectra of all trials' 1 s segments, as (segments, frequencies)."""
    return segment_spectra(data, rate, bins(band), 1.0, taper).reshape(-1, len(bins(band)))
