"""How long a stream keeps its samples before they arrive."""

import math
from collections.abc import Callable

import numpy as np

from bcicore.signal.streams import Array

Pull = tuple[float, Array]  # when some samples arrived, and their (samples,) stamps
SPELL = 0.6  # s of listening, in which even a source that sends twice a second has sent
_SHORTEST, _USUAL_LONGEST, _LONGEST = 0.05, 0.25, 1.0  # s


def measure_chunk(listen: Callable[[], list[Pull]], rate: float) -> float:
    """The usual age in s of a chunk's oldest sample. `listen` gives the next spell's pulls."""
    spells = [listen()]
    if _oldest(spells[0], rate) <= _SHORTEST:
        return _SHORTEST
    spells += [listen(), listen()]  # one stall is not the source's habit
    age = np.median([_oldest(pulls, rate) for pulls in spells])
    # A source that sends seldom must be waited for. One that is merely late must not have its
    # stale EEG accepted, unless the rig file says so.
    pauses = np.diff([arrival for pulls in spells for arrival, _ in pulls])
    longest = np.clip(2 * pauses.max(initial=0), _USUAL_LONGEST, _LONGEST)
    return round(float(np.clip(age, _SHORTEST, longest)), 3)


def _oldest(pulls: list[Pull], rate: float) -> float:
    """A stamp can be late, as when a whole packet is stamped on arrival, but is never early. So
    the least late one says when the samples were measured."""
    if not pulls:
        return math.inf
    stamps = np.concatenate([each for _, each in pulls])
    start = np.min(stamps - np.arange(len(stamps)) / rate)
    firsts = np.cumsum([0] + [len(each) for _, each in pulls[:-1]])
    ages = np.array([arrival for arrival, _ in pulls]) - (start + firsts / rate)
    return float(np.nan_to_num(ages.max(), nan=math.inf))
