"""Where a stimulator's discharge shows in a stream. Positions are sample numbers."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d

from bcicore.signal.streams import Array

_RISE, _SPIKE, _TAIL, _CALM = 0.0005, 0.003, 0.004, 0.02  # s
_SMALLEST_UV = 30.0
_CONTRAST = 4.0
_SLOWEST_RATE = 200  # below it, a whole MEP is one sample
_MEP_TIMES = (0.008, 0.08)  # s after a pulse
_INTERVAL_ERROR = 0.008  # s by which a pair's second pulse may be off, and still be found


def in_trigger_channel(channel: Array, rate: float, expected: Sequence[float]) -> dict[int, int]:
    """Discharge number -> the sample at which (samples,) `channel` leaves its resting level."""
    away = np.abs(np.nan_to_num(channel - np.median(channel), posinf=0, neginf=0))
    if not away.max() > 15 * np.median(away):
        return {}
    high = away > away.max() / 2
    edges = (1 + np.flatnonzero(high[1:] & ~high[:-1])).tolist()
    first = _first(edges, rate, expected)
    return {} if first is None else _assign(first, edges, rate, expected)


def in_artefact(data: Array, rate: float, expected: Sequence[float]) -> dict[int, int]:
    """Discharge number -> the first sample of its artefact in finite (samples, channels) µV.

    An artefact comes out of calm, in several channels at once, and is over in 3 ms. An MEP or
    a twitch lasts longer, and hum has no calm.
    """
    step = max(1, round(_RISE * rate))
    if rate < _SLOWEST_RATE or len(data) <= step or not data.shape[1]:
        return {}
    steep = np.zeros(data.shape[::-1], np.float32)
    steep[:, step:] = np.abs(data[step:] - data[:-step]).T
    length, gap = max(2, round(_SPIKE * rate)), round(expected[-1] - expected[0])
    # A second pulse that follows closely is no sign that the first spike went on too long.
    both = length + gap + 1 if 0 < gap <= length + max(2, _TAIL * rate) else length
    spikes = _spikes(steep, rate, step, both)
    if both / rate > 0.005:  # too long to tell from an MEP by its shape
        early, late = (expected[0] + _MEP_TIMES[0] * rate, expected[-1] + _MEP_TIMES[1] * rate)
        spikes = [spike for spike in spikes if not early < spike < late]
        # At a low rate, a pair has an MEP's very shape, and one channel alone proves little.
        if length / rate > 0.005 and (both > length or len(steep) == 1):
            spikes = [spike for spike in spikes if spike <= early]
    first = _first(spikes, rate, expected)
    if first is None:
        return {}
    if not gap:
        return {0: first}
    rest = steep.copy()
    rest[:, first : first + length] = 0
    found = _assign(first, _spikes(rest, rate, step, length), rate, expected)
    return found if len(found) > 1 or first in _spikes(steep, rate, step, length) else {}


def _spikes(steep: Array, rate: float, step: int, length: int) -> list[int]:
    """Look in (channels, samples) sizes of change for bursts of at most `length` samples."""
    calm, tail = max(16, round(_CALM * rate)), max(2, round(_TAIL * rate))
    before = maximum_filter1d(steep, calm, origin=(calm - 1) // 2)
    abrupt = np.zeros(steep.shape, bool)
    abrupt[:, step:] = steep[:, step:] > np.maximum(_SMALLEST_UV, _CONTRAST * before[:, :-step])
    abrupt[:, : calm + step] = abrupt[:, -length - tail :] = False
    shared = abrupt.sum(axis=0) >= min(2, len(steep))
    found = []
    for at in (1 + np.flatnonzero(shared[1:] & ~shared[:-1])).tolist():
        spike, after = np.split(steep[abrupt[:, at], at : at + length + 4 * calm], [length], axis=1)
        # An MEP fills only a little of the longer stretch, but a twitch fills it all.
        level = np.maximum(after[:, :tail].max(axis=1), 2 * np.median(after, axis=1))
        brief = spike.max(axis=1) > _CONTRAST * level
        if brief.mean() >= 0.5:
            found.append(at)
    return found


def _partner(events: Sequence[int], at: float, rate: float) -> int | None:
    nearest = min(events, key=lambda event: abs(event - at), default=None)
    return None if nearest is None or abs(nearest - at) > _INTERVAL_ERROR * rate else nearest


def _first(events: Sequence[int], rate: float, expected: Sequence[float]) -> int | None:
    """The event nearest the first expected time, unless that is itself the second of a pair."""
    if not events:
        return None
    nearest = min(events, key=lambda event: abs(event - expected[0]))
    gap = expected[-1] - expected[0]
    earlier = _partner([e for e in events if e < nearest], nearest - gap, rate) if gap else None
    return nearest if earlier is None else earlier


def _assign(
    first: int, events: Sequence[int], rate: float, expected: Sequence[float]
) -> dict[int, int]:
    gap = expected[-1] - expected[0]
    second = _partner([e for e in events if e > first], first + gap, rate) if gap else None
    if second is not None:
        return {0: first, len(expected) - 1: second}
    return {int(np.argmin(np.abs(np.subtract(expected, first)))): first}
