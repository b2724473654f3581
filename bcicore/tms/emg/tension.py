"""When a muscle counts as tense. The procedures, the console and the analysis all ask here."""

import numpy as np
from numpy.typing import ArrayLike

from bcicore.tms.emg.mep import Mep


def background_limit(mvc_uv: float, share: float) -> float:
    """The most background EMG, in µV RMS, that counts as rest. `share` of the MVC is 0 to 1."""
    return share * mvc_uv


def tense_before_pulse(mep: Mep, limit_uv: float) -> bool:
    """Whether the background EMG before a pulse was over the limit, in µV RMS."""
    return mep.background_uv > limit_uv


def tense_in_task(rest: ArrayLike, task: ArrayLike) -> bool:
    """Check whether a muscle was more active in a task than at rest.

    Parameters
    ----------
    rest, task : array_like, shape (levels,)
        EMG levels in the same unit, such as those of `TrialRecord.levels`.

    Returns
    -------
    bool
        True if the task's mean is over the mean + 1 SD of the rest. False if either is empty.
    """
    rest, task = np.asarray(rest), np.asarray(task)
    return bool(rest.size and task.size and task.mean() > rest.mean() + rest.std())
