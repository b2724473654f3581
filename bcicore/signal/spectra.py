"""Frequency bands, and the formula for ERD."""

import numpy as np

from bcicore.signal.streams import Array

Band = tuple[float, float]


def erd_percent(rest: Array | float, task: Array | float) -> Array:
    """The fall in power from rest to task, in percent: positive means that power fell."""
    return np.asarray(np.subtract(rest, task) / rest * 100)
