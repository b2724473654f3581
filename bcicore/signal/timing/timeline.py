"""The sample clock for a finished recording, where later samples can correct earlier times."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bcicore.signal.streams import Array
from bcicore.signal.timing.clock import JUMP, Loss, SampleClock

_STRETCH = 5.0  # s; in each such stretch, the least delayed sample sets the times
_PIECE = 1 << 18  # samples handled at a time, so that a long recording needs little memory


class Timeline(NamedTuple):
    """`times` is (samples,) s. It never decreases, and is evenly spaced between the `losses`."""

    times: Array
    losses: list[Loss]


def timeline(stamps: Array, rate: float) -> Timeline:
    """Work out when each sample was measured, from (samples,) raw stamps and the stated rate.

    A stall whose samples arrived later is not a loss. Nor is a jump of the stamps that is later
    reversed.
    """
    clock = SampleClock(rate)
    for start in range(0, len(stamps), _PIECE):
        clock.push(stamps[start : start + _PIECE])
    times = np.array(stamps, float)  # each run's stamps are replaced by its times, in place
    losses = _with_hindsight(clock, times, rate)
    starts, ends = [0, *(loss.last for loss in losses)], [*(loss.first for loss in losses), None]
    for number, (start, end) in enumerate(zip(starts, ends, strict=True)):
        since = times[start - 1] + losses[number - 1].seconds if start else 0.0
        _smooth(times[start:end], rate / (1 + clock.drift), since + 1 / rate)
        if end is not None:  # it is not known on which side of the loss these samples lie
            unsure = times[end : losses[number].last]
            unsure[:] = times[end - 1] + np.arange(1, len(unsure) + 1) / rate
    return Timeline(np.maximum.accumulate(times, out=times), losses)


def _with_hindsight(clock: SampleClock, stamps: Array, rate: float) -> list[Loss]:
    """The true losses. Stamps that cannot be trusted are set to infinity, in place."""
    kept: list[Loss] = []
    for loss in [_remeasured(each, stamps, rate) for each in clock.losses]:
        undone = [
            earlier
            for earlier in kept
            if abs(earlier.seconds + loss.seconds) < abs(loss.seconds) / 2 > JUMP / 2
        ]
        if undone:
            jump = undone[-1]
            kept.remove(jump)
            stamps[jump.first : loss.last] = np.inf
            if (rest := jump.seconds + loss.seconds) > clock.tolerance:
                kept.append(loss._replace(seconds=rest))
        elif loss in clock.stalls:
            stamps[loss.first : loss.found] = np.inf
            kept.append(loss)  # removed below; until then, a later jump back can cancel it
        else:
            kept.append(loss)
    return [_ignoring_reset(loss, stamps) for loss in kept if loss not in clock.stalls]


def _remeasured(loss: Loss, stamps: Array, rate: float) -> Loss:
    """Measure a backward jump from 1 s of samples, because the first may have been delayed."""
    if loss.seconds > 0:
        return loss
    start = max(0, loss.first - round(rate))
    around = stamps[start : loss.first + round(rate)]
    before, after = np.split(around - np.arange(len(around)) / rate, [loss.first - start])
    fall = after[np.isfinite(after)].min() - before[np.isfinite(before)].min(initial=np.inf)
    return loss._replace(seconds=float(fall)) if -np.inf < fall < 0 else loss


def _ignoring_reset(loss: Loss, stamps: Array) -> Loss:
    """Where the stamps jumped back and stayed there, shift the shorter side to fit the other."""
    if loss.seconds >= 0:
        return loss
    if 2 * loss.first < len(stamps):
        stamps[: loss.first] += loss.seconds
    else:
        stamps[loss.first :] -= loss.seconds
    return loss._replace(seconds=0.0)


def _smooth(stamps: Array, rate: float, otherwise: float) -> None:
    """Replace the stamps of an unbroken run, in place, by lines through the least delayed ones.

    If the run has no usable stamp, it starts at the time `otherwise`.
    """
    count = max(1, int(len(stamps) / rate / _STRETCH))
    edges = np.linspace(0, len(stamps), count + 1).astype(int).tolist()
    places, floors = [], []
    for start, end in pairwise(edges):
        lags = stamps[start:end] - np.arange(start, end) / rate
        usable = np.flatnonzero(np.isfinite(lags))
        if len(usable) > len(lags) // 4:  # if there are only a few, all may have been delayed
            best = usable[lags[usable].argmin()]
            places.append(start + best)
            floors.append(lags[best])
    for start in range(0, len(stamps), _PIECE):
        numbers = np.arange(start, min(start + _PIECE, len(stamps)))
        floor = np.interp(numbers, places, floors) if places else otherwise
        stamps[start : start + _PIECE] = numbers / rate + floor
