"""Measuring a stream's chunk length: how long the source collects samples before it sends them."""

import math
from collections.abc import Callable

import numpy as np

from bcicore.signal.streams import Array

Pull = tuple[float, Array]  # when some samples arrived, and their (samples,) stamps
LISTEN_SECONDS = 0.6  # long enough for a source that sends only twice a second
_SHORTEST, _USUAL_LONGEST, _LONGEST = 0.05, 0.25, 1.0  # s


def measure_chunk(listen: Callable[[], list[Pull]], rate: float) -> float:
    """The usual age in s of a chunk's oldest sample. `listen` collects pulls for LISTEN_SECONDS."""
    rounds = [listen()]
    if _oldest(rounds[0], rate) <= _SHORTEST:
        return _SHORTEST
    rounds += [listen(), listen()]  # take the median of three, so that one stall is ignored
    age = np.median([_oldest(pulls, rate) for pulls in rounds])
    # A source that really sends long chunks gets a long limit. A source that sends often but late
    # does not, because its old EEG could then trigger a pulse. chunk_ms in the rig overrides this.
    pauses = np.diff([arrival for pulls in rounds for arrival, _ in pulls])
    longest = np.clip(2 * pauses.max(initial=0), _USUAL_LONGEST, _LONGEST)
    return round(float(np.clip(age, _SHORTEST, longest)), 3)


def _oldest(pulls: list[Pull], rate: float) -> float:
    """The greatest age in s that a sample had when it arrived.

    A stamp can be late, as when a whole packet is stamped on arrival, but it is never early. So
    the stamp with the least delay tells when the samples were measured.
    """
    if not pulls:
        return math.inf
    stamps = np.concatenate([each for _, each in pulls])
    start = np.min(stamps - np.arange(len(stamps)) / rate)
    firsts = np.cumsum([0] + [len(each) for _, each in pulls[:-1]])
    ages = np.array([arrival for arrival, _ in pulls]) - (start + firsts / rate)
    return float(np.nan_to_num(ages.max(), nan=math.inf))
