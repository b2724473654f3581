"""Frequency bands, and the formula for ERD."""

import numpy as np

from bcicore.signal.streams import Array

Band = tuple[float, float]
EDGE_SLACK = 0.1  # a bin belongs to a band if it is outside by less than this share of its width


def erd_percent(rest: Array | float, task: Array | float) -> Array:
    """Compute event-related desynchronisation: (rest − task) / rest × 100.

    Parameters
    ----------
    rest, task : float or ndarray
        Band power at rest and during the task, in the same unit. Arrays are broadcast.

    Returns
    -------
    ndarray
        The ERD in %. Positive means that power fell, and negative that it rose.
    """
    return np.asarray(np.subtract(rest, task) / rest * 100)
