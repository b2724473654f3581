"""Choosing a person's band, and describing their ERD in it."""

from collections.abc import Sequence

import numpy as np

from bcicore.signal.spectra import Band, erd_percent
from bcicore.signal.streams import Array

ALPHA_BANDS: tuple[Band, ...] = ((8.0, 10.0), (9.0, 11.0), (10.0, 12.0), (11.0, 13.0))


def candidate_name(hemisphere: str, band: Band) -> str:
    """The name of the site that tracks one of `ALPHA_BANDS` during a calibration."""
    return f"{hemisphere} {band[0]:g}-{band[1]:g} Hz"


def most_reactive(rest: Array, task: Array) -> int:
    """The index of the band with the largest ERD, from (trials, bands) powers.

    Power is averaged over the trials before ERD is computed.
    """
    return int(erd_percent(rest.mean(axis=0), task.mean(axis=0)).argmax())


def percentiles(erd: Sequence[float] | Array) -> tuple[float, ...]:
    """Return the percentiles 0, 1, ... 100."""
    return tuple(np.percentile(erd, range(101)).round(4).tolist())
