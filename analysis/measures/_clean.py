"""Filtering and re-referencing of one stretch of EEG."""

from collections.abc import Sequence

import numpy as np

from bcicore.signal.filters import StreamingFilter, design
from bcicore.signal.spectra import Band
from bcicore.signal.streams import Array


def forward_filter(data: Array, rate: float, passband: Band, mains: float | None) -> Array:
    """The online band-pass and notch over (channels, samples).

    It runs forward only, so nothing later, such as a TMS artefact, reaches an earlier sample.
    Allow it a second to settle.
    """
    if not data.shape[-1]:
        return data.astype(float)
    return StreamingFilter(design(rate, passband, mains))(data)


def common_average(data: Array, limit: float | None = 100.0, bad: Sequence[int] = ()) -> Array:
    """Re-reference filtered (channels, samples). A channel that passes `limit` µV becomes NaN.

    Such channels, those in `bad` and those that hold NaN stay out of the average. The worst go
    first, so that one loose electrode does not take the others with it.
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
