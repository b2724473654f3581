"""ERD by the inter-trial variance method (Kalcher and Pfurtscheller 1995)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import signal

from analysis.measures._spectra import Period, Signals, bins, unpack
from bcicore.errors import UserError
from bcicore.signal.spectra import Band, erd_percent
from bcicore.signal.streams import Array

_SMOOTHING = 0.25  # s; each value is the mean over this long before its time
_STEP = 0.05  # s between the map's columns
_SHIFTS = 40  # maps with random onsets that a chance level is the mean of


class Peak(NamedTuple):
    """The largest change in power in a part of a `VarianceMap`.

    Attributes
    ----------
    erd_percent : float
        ERD in percent. Positive means that power fell, so a rebound is negative.
    frequency : float
        In Hz.
    time : float
        In seconds from the event, as in `VarianceMap.times`.
    """

    erd_percent: float
    frequency: float
    time: float


@dataclass(frozen=True)
class VarianceMap:
    """One channel's ERD by frequency and time, from `inter_trial_variance`.

    Attributes
    ----------
    percent : array, shape (frequencies, times)
        ERD in percent. Positive means that power fell.
    significant : array of bool, shape (frequencies, times)
        Where power differs from the reference period, not corrected for the number of points. All
        False if `resamples` was 0.
    frequencies : array, shape (frequencies,)
        The middle of each band, in Hz.
    times : array, shape (times,)
        Seconds from the event, about 0.05 s apart. Each is the end of the 0.25 s that its value
        averages, as in Kitahara et al. (2017). So a change appears about 0.125 s late.
    reference : (float, float)
        The start and end of the rest period, in seconds from the event.
    trials : int
        The number of trials.
    by_trial : array, shape (frequencies, trials, times)
        Each trial's squared distance from the mean trial, averaged over 0.25 s, in µV².
    """

    percent: Array
    significant: Array
    frequencies: Array
    times: Array
    reference: Period
    trials: int
    by_trial: Array = field(repr=False)

    def peak(self, band: Band, period: Period, rebound: bool = False) -> Peak:
        """Find the largest fall in power, or the largest rise, whether significant or not.

        Parameters
        ----------
        band : (float, float)
            The lowest and highest frequency to search, in Hz, both included.
        period : (float, float)
            The first and last time to search, in seconds from the event, both included.
        rebound : bool
            Whether to look for the largest rise in power, in place of the largest fall.

        Returns
        -------
        Peak
            Its ERD, frequency and time.
        """
        rows, columns = self._part(band, period)
        part = self.percent[np.ix_(rows, columns)]
        row, column = np.unravel_index(part.argmin() if rebound else part.argmax(), part.shape)
        at = self.frequencies[rows[row]], self.times[columns[column]]
        return Peak(float(part[row, column]), float(at[0]), float(at[1]))

    def chance(self, band: Band, period: Period, rebound: bool = False) -> float:
        """Give the `peak` that this same EEG has when no event is locked to it.

        The largest of many noisy values is far from zero even with no ERD, so compare a peak with
        this. Each trial is rotated in time by a random amount, as if its onset were random, and
        the peak is averaged over 40 such maps. Real rhythms come in bursts, so white noise would
        give too little. A true ERD or rebound is spread out too, which raises this a little.

        Parameters
        ----------
        band : (float, float)
            The lowest and highest frequency to search, in Hz, both included.
        period : (float, float)
            The first and last time to search, in seconds from the event, both included.
        rebound : bool
            Whether to look for the largest rise in power, in place of the largest fall.

        Returns
        -------
        float
            ERD in percent.
        """
        rows, searched = self._part(band, period)
        resting = self._part(band, (self.reference[0] + _SMOOTHING / 2, self.reference[1]))[1]
        # Columns outside these periods are left out, as the filters ring at the trials' ends.
        first, last = min(resting[0], searched[0]), max(resting[-1], searched[-1])
        power, width = self.by_trial[rows, :, first : last + 1], last + 1 - first
        peaks, each = [], np.arange(self.trials)[:, None]
        for shifts in np.random.default_rng(0).integers(width, size=(_SHIFTS, self.trials, 1)):
            mean = power[:, each, (np.arange(width) + shifts) % width].mean(axis=1)
            rest = mean[:, resting - first].mean(axis=1, keepdims=True)
            percent = erd_percent(rest, mean[:, searched - first])
            peaks.append(percent.min() if rebound else percent.max())
        return float(np.mean(peaks))

    def _part(self, band: Band, period: Period) -> tuple[Array, Array]:
        """The numbers of the rows in the band, and of the columns in the period."""
        rows = np.flatnonzero(np.isin(self.frequencies, bins(band)))
        columns = np.flatnonzero((self.times >= period[0]) & (self.times <= period[1]))
        if not (rows.size and columns.size):
            raise UserError(f"The map does not reach {band} Hz at {period} s.")
        return rows, columns


def inter_trial_variance(
    data: Signals,
    rate: float | None = None,
    start: float = 0.0,
    *,
    reference: Period,
    band: Band = (3, 45),
    resamples: int = 1000,
    confidence: float = 0.99,
    seed: int = 0,
) -> VarianceMap:
    """Compute one channel's ERD from its variance across trials (Kalcher and Pfurtscheller 1995).

    Each frequency is filtered to ±1 Hz, forward and backward, with a fourth-order Butterworth
    filter. The mean over trials is subtracted, which removes evoked potentials. What remains is
    squared, averaged over trials and over 0.25 s, and compared with the reference period.
    Significance is from the t-percentile bootstrap over trials (Graimann et al. 2002).

    The narrow filters ring, so give 2 s more at each end of the trials than you will use.

    Parameters
    ----------
    data : array, shape (trials, samples), or mne.Epochs with one channel
        The EEG in µV: three or more trials, with no NaN.
    rate : float, optional
        The sampling rate in Hz. An array needs it; an MNE object has its own.
    start : float
        The time of the first sample, in seconds from the event. An MNE object has its own.
    reference : (float, float)
        The start and end of the rest period, in seconds from the event.
    band : (float, float)
        The lowest and highest frequency in Hz. The whole frequencies between are used.
    resamples : int
        The number of bootstrap resamples. 0 skips the bootstrap.
    confidence : float
        The confidence level of the two-sided test at each point, between 0 and 1.
    seed : int
        The seed of the random resamples.

    Returns
    -------
    VarianceMap
        ERD in percent, and where it is significant.
    """
    samples, rate, start = unpack(data, rate, start)
    trials = samples[:, 0] if samples.ndim == 3 and samples.shape[1] == 1 else samples
    if trials.ndim != 2 or len(trials) < 3 or not np.isfinite(trials).all():
        raise UserError("Inter-trial variance needs 3 or more unbroken trials of one channel.")
    if band[0] <= 1 or band[1] + 1 >= rate / 2:
        raise UserError(f"At {rate:g} Hz, give a band above 1 Hz and under {rate / 2 - 1:g} Hz.")
    clock = start + np.arange(trials.shape[1]) / rate
    narrow = narrow_bands(trials, rate, band)
    count = len(trials)
    draws = np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), resamples)
    return variance_map(narrow, bins(band), clock, reference, draws / count, confidence)


def narrow_bands(trials: Array, rate: float, band: Band) -> Iterator[Array]:
    """The (trials, samples), filtered to ±1 Hz around each frequency of the band in turn."""
    for centre in bins(band):
        sections = signal.butter(4, (centre - 1, centre + 1), "bandpass", fs=rate, output="sos")
        yield signal.sosfiltfilt(sections, trials)


def variance_map(
    narrow: Iterable[Array],
    frequencies: Array,
    clock: Array,
    reference: Period,
    weights: Array | None = None,
    confidence: float = 0.99,
) -> VarianceMap:
    """The map of `narrow_bands`, whose samples are at the times in `clock`.

    `weights` is (resamples, trials): each trial's share in each bootstrap resample.
    """
    resting = (clock >= reference[0]) & (clock < reference[1])
    if not resting.any():
        raise UserError(f"The reference period {reference} s lies outside the trials.")
    rate = round((len(clock) - 1) / (clock[-1] - clock[0]), 6)
    width = round(_SMOOTHING * rate)
    ends = np.arange(width, len(clock), max(1, round(_STEP * rate)))
    percent, significant, by_trial = [], [], []
    for trials in narrow:
        spread = (trials - trials.mean(axis=0)) ** 2
        running = spread.cumsum(axis=1)
        smooth = (running[:, ends] - running[:, ends - width]) / width
        rest = spread[:, resting].mean(axis=1, keepdims=True)
        percent.append(erd_percent(rest.mean(), smooth.mean(axis=0)))
        significant.append(_differs(smooth - rest, weights, confidence))
        by_trial.append(smooth)
    return VarianceMap(
        percent=np.array(percent),
        significant=np.array(significant),
        frequencies=frequencies,
        times=clock[ends],
        reference=reference,
        trials=len(by_trial[0]),
        by_trial=np.array(by_trial),
    )


def _differs(change: Array, weights: Array | None, confidence: float) -> Array:
    """Whether each column's mean is not zero, by the t-percentile bootstrap (Graimann 2002)."""
    if weights is None or not len(weights):
        return np.zeros(change.shape[1], bool)
    centred = change - change.mean(axis=0)
    means = weights @ centred
    spreads = np.sqrt(np.maximum(weights @ centred**2 - means**2, 1e-30))
    low, high = np.quantile(means / spreads, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)
    observed = change.mean(axis=0) / change.std(axis=0)
    return (observed < low) | (observed > high)
