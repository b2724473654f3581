"""Filtering and re-referencing of one stretch of EEG."""

from collections.abc import Sequence

import numpy as np

from bcicore.signal.filters import StreamingFilter, design
from bcicore.signal.spectra import Band
from bcicore.signal.streams import Array


def forward_filter(data: Array, rate: float, passband: Band, mains: float | None) -> Array:
    """Filter EEG as the live loop does: a second-order Butterworth band-pass and a mains notch.

    The filter runs forward only, so a later TMS artefact cannot reach earlier samples. It does
    shift the phase. Give it 1 s of signal before the samples that you need, so that it can settle.

    Parameters
    ----------
    data : array, shape (channels, samples)
        The signals in µV. A NaN spoils the rest of its channel.
    rate : float
        The sampling rate in Hz.
    passband : (float, float)
        The low and high edge in Hz. A high edge at 0.48 × `rate` or above is not applied.
    mains : float or None
        The frequency of the notch, 50 or 60 Hz. None for no notch.

    Returns
    -------
    array, shape (channels, samples)
        The filtered signals in µV.
    """
    if not data.shape[-1]:
        return data.astype(float)
    return StreamingFilter(design(rate, passband, mains))(data)


def common_average(data: Array, limit: float | None = 100.0, bad: Sequence[int] = ()) -> Array:
    """Subtract the mean of the good channels from each channel (the common average reference).

    A channel is rejected if it is in `bad`, holds NaN, or exceeds `limit` after the subtraction.
    The largest channels are rejected first and the mean is computed again, so that one loose
    electrode does not cause the others to be rejected.

    Parameters
    ----------
    data : array, shape (channels, samples)
        Filtered EEG in µV.
    limit : float or None
        The largest absolute value allowed, in µV. None for no limit.
    bad : sequence of int
        The rows of channels that are known to be bad.

    Returns
    -------
    array, shape (channels, samples)
        The EEG in µV, with NaN in rejected channels. All NaN if fewer than two channels are good.
    """
    good = np.array(np.isfinite(data).all(axis=1))
    good[list(bad)] = False
    while good.sum() > 1:
        referenced = data - np.mean(data, axis=0, where=good[:, None])
        referenced[~good] = np.nan
        peaks = np.maximum(referenced.max(axis=1, initial=0), -referenced.min(axis=1, initial=0))
        if limit is None or peaks[good].max() <= limit:
            return referenced
        good &= peaks <= max(limit, peaks[good].max() / 2)
    return np.full(data.shape, np.nan)
