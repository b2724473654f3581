"""Threshold searches. Each is a pure function from the scored pulses so far to what comes next.

Intensities are % of maximum output. The same searches find the resting motor threshold (a hit is
50 µV) and SI1mV (a hit is 1 mV).
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from bcicore.signal.streams import Array

_SPREAD = 0.07  # SD of the chance of a hit, relative to the threshold (Awiszus, 2003)
# An assumed miss and hit keep the estimate finite until there is a real one of each.
_ASSUMED = ((15, False), (105, True))
_GRID = np.arange(50, 1301) / 10
_HALF_CHI_SQUARED = 1.92  # its 95th percentile, for one degree of freedom
_MISSES_AT_CEILING = 4
_COARSE, _FINE = 5, 2
_RISING_MISSES = 3


class Scored(NamedTuple):
    """One pulse of a search, and whether its MEP was large enough."""

    intensity: int
    hit: bool


class Limits(NamedTuple):
    """The limits of a threshold search, in % of maximum output.

    Attributes
    ----------
    start : int
        The first intensity.
    lowest, highest : int
        The range that the search may use.
    largest_rise : int
        The most that one pulse may be above the one before.
    """

    start: int
    lowest: int
    highest: int
    largest_rise: int


class Found(NamedTuple):
    """The end of a search."""

    intensity: int | None  # None: not reached within the limits


def most_likely(history: Sequence[Scored]) -> float:
    """The threshold that best explains the hits and misses, to a tenth of a point."""
    return float(_GRID[_log_likelihood(history).argmax()])


def likely_range(history: Sequence[Scored]) -> tuple[float, float]:
    """The 95% likelihood-ratio interval round `most_likely`."""
    likelihood = _log_likelihood(history)
    inside = _GRID[likelihood >= likelihood.max() - _HALF_CHI_SQUARED]
    return float(inside[0]), float(inside[-1])


def _log_likelihood(history: Sequence[Scored]) -> Array:
    """Of each threshold of the grid."""
    intensities, hits = np.array([*_ASSUMED, *history], float).T[:, :, None]
    distance = (intensities - _GRID) / (_SPREAD * _GRID)
    return np.asarray(log_ndtr((2 * hits - 1) * distance).sum(axis=0))


def adaptive(history: Sequence[Scored], limits: Limits, pulses: int = 20) -> int | Found:
    """Maximum-likelihood threshold hunting: each pulse is given at the best estimate so far.

    Returns the next intensity, or `Found` after `pulses` pulses. If all were hits, or all were
    misses, the search continues until that changes or it reaches a limit.
    """
    if not history:
        return _within(limits.start, limits)
    estimate, last = round(most_likely(history)), history[-1].intensity
    at_ceiling = [Scored(limits.highest, False)] * _MISSES_AT_CEILING
    if estimate > limits.highest and list(history[-_MISSES_AT_CEILING:]) == at_ceiling:
        return Found(None)
    outcomes = {hit for _, hit in history}
    if outcomes == {False}:  # keep rising, or the assumed hit could stop the search too low
        estimate = max(estimate, last + 1)
    # Steps down are limited too, because to rise again would take several pulses.
    step = max(-limits.largest_rise, min(limits.largest_rise, estimate - last))
    following = _within(last + step, limits)
    if len(history) < pulses or (len(outcomes) == 1 and following != last):
        return following
    return Found(None if estimate > limits.highest else max(estimate, limits.lowest))


def five_of_ten(history: Sequence[Scored], limits: Limits) -> int | Found:
    """The lowest level with 5 hits in 10 pulses, where the level 1 point lower has 6 misses.

    Single pulses rise by 5 points until the first hit. Whole levels are then tried 2 points apart.
    """
    if not history:
        return _within(limits.start, limits)
    counts, last = Counter(history), history[-1].intensity
    passed = [level for (level, hit), count in counts.items() if hit and count >= 5]
    failed = [level for (level, hit), count in counts.items() if not hit and count >= 6]
    if not any(hit for _, hit in history) and last < limits.highest:
        return _within(last + min(_COARSE, limits.largest_rise), limits)
    if last not in passed + failed:
        return last
    if not passed:
        if max(failed) >= limits.highest:
            return Found(None)
        return _within(last + min(_FINE, limits.largest_rise), limits)
    best = min(passed)
    if best - 1 in failed or best <= limits.lowest:
        return Found(best)
    wanted = best - 1 if best - _FINE in failed else best - _FINE
    return _within(min(wanted, last + limits.largest_rise), limits)


def needs_a_look(history: Sequence[Scored], following: int) -> bool:
    """Whether to ask the experimenter to check the set-up before the intensity `following`.

    This is so after every third rising intensity without a hit. A coil that has slipped, or a lead
    that has come off, looks just like a high threshold.
    """
    levels: list[int] = []
    for intensity, hit in reversed(history):
        if hit or (levels and intensity > levels[-1]):
            break
        levels.append(intensity)
    return bool(levels) and following > levels[0] and len(set(levels)) % _RISING_MISSES == 0


def _within(intensity: int, limits: Limits) -> int:
    return max(limits.lowest, min(limits.highest, intensity))
