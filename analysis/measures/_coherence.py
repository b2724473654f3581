"""EEG-EMG coherence and the task-related power increase (Hashimoto et al. 2010)."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from analysis.measures._spectra import Signals, bins, segment_spectra, squared, unpack
from bcicore.errors import UserError
from bcicore.signal.spectra import Band, erd_percent
from bcicore.signal.streams import Array


def coherence_limit(segments: int, confidence: float = 0.99) -> float:
    """What unrelated signals stay under at one frequency (Rosenberg et al. 1989)."""
    return 1 - (1 - confidence) ** (1 / (segments - 1)) if segments > 1 else np.nan


@dataclass(frozen=True)
class Spectrum:
    values: Array  # (frequencies,)
    frequencies: Array
    segments: int
    p: Array  # (frequencies,), not corrected for their number

    def peak(self, band: Band) -> tuple[float, float, float]:
        """The largest value in the band, its frequency and its p."""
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
    """Squared coherence of two channels, each (samples,) or (trials, samples), from one moment on.

    Segments last 1 s and do not overlap, as `coherence_limit` assumes. Those with NaN are left
    out. With fewer than two, the values are NaN. High-pass the EMG first if it drifts.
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
    """One channel's power increase over rest, in percent: positive means that power rose.

    `p` is from a rank-sum test of the segments' powers.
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
    """-> (segments, frequencies)"""
    return segment_spectra(data, rate, bins(band), 1.0, taper).reshape(-1, len(bins(band)))
