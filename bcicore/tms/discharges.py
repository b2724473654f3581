"""Where a discharge's artefact shows in a stream. Positions are sample numbers."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d

from bcicore.signal.streams import Array
from bcicore.tms.ringing import SPIKE

LARGEST_LAG = 0.03  # s between a pulse's expected time and its trace, before that is a problem

_RISE, _TAIL, _CALM = 0.0005, 0.004, 0.02  # s
_SMALLEST_UV = 30.0
_CONTRAST = 4.0
_RINGING_CONTRAST = 1.5  # an artefact that rings is still steepest at its start; an MEP is not
_RENEWAL = 3.0  # a second artefact is this much steeper than what is left of the first
_SLOWEST_RATE = 200  # below it, a whole MEP is one sample
_MEP_TIMES = (0.008, 0.08)  # s after a pulse
_INTERVAL_ERROR = 0.008  # s by which a pair's second pulse may be off, and still be found
_LIKE_SIZE = 0.25  # an unannounced artefact is at least this share of the known one


def match(events: Sequence[float], rate: float, expected: Sequence[float]) -> dict[int, float]:
    """Discharge number -> the one of these sorted `events` that is its trace."""
    first = _first(events, rate, expected)
    return {} if first is None else _assign(first, events, rate, expected)


def in_artefact(data: Array, rate: float, expected: Sequence[float]) -> dict[int, float]:
    """Discharge number -> the first sample of its artefact in finite (samples, channels) µV.

    An artefact comes out of calm, in several channels at once, and is over in 3 ms. An MEP or
    a twitch lasts longer, and hum has no calm. One that rings on counts only where no MEP can be.
    """
    if rate < _SLOWEST_RATE or len(data) <= _step(rate) or not data.shape[1]:
        return {}
    steep = _steepness(data, rate)
    length, gap = _length(rate), round(expected[-1] - expected[0])
    early, late = (expected[0] + _MEP_TIMES[0] * rate, expected[-1] + _MEP_TIMES[1] * rate)
    # A second pulse that follows closely is no sign that the first spike went on too long.
    both = length + gap + 1 if 0 < gap <= length + max(2, _TAIL * rate) else length
    starts = _starts(steep, rate, both)

    def contrast(at: int) -> float:
        may_ring = expected[0] - LARGEST_LAG * rate <= at <= early and length / rate <= 0.005
        return _RINGING_CONTRAST if may_ring else _CONTRAST

    spikes = [
        at for at, rows in starts.items() if _is_brief(steep[rows, at:], rate, both, contrast(at))
    ]
    if both / rate > 0.005:  # too long to tell from an MEP by its shape
        spikes = [spike for spike in spikes if not early < spike < late]
        # At a low rate, a pair has an MEP's very shape, and one channel alone proves little.
        if length / rate > 0.005 and (both > length or len(steep) == 1):
            spikes = [spike for spike in spikes if spike <= early]
    if (nearest := _first(spikes, rate, expected)) is None:
        return {}
    first = int(nearest)
    if not gap:
        return {0: first}
    own = steep[starts[first], first:]
    # The second artefact must be as brief as the first.
    needed = _CONTRAST if _is_brief(own, rate, both, _CONTRAST) else _RINGING_CONTRAST
    seconds = [
        at
        for at, rows in _renewals(data, steep, rate, first, gap).items()
        if _is_brief(steep[rows, at:], rate, length, needed)
    ]
    found = _assign(first, seconds, rate, expected)
    whole = len(found) > 1 or is_close(gap / rate)
    return found if whole or _is_brief(own, rate, length, contrast(first)) else {}


def earlier_artefact(trace: Array, rate: float, pulse: int) -> int | None:
    """Where a conditioning pulse shows in finite (samples,) µV that have a pulse at `pulse`.

    Its artefact must be of like size to that pulse's, or a motor unit could pass for one.
    """
    if rate < _SLOWEST_RATE or not _step(rate) < pulse < len(trace):
        return None
    steep, length = _steepness(trace[:, None], rate), _length(rate)
    known = steep[0, pulse : pulse + length].max()
    for at in _starts(steep, rate, length):
        size = steep[0, at : min(at + length, pulse)].max(initial=0)
        if _LIKE_SIZE * known < size < known / _LIKE_SIZE:
            # The known artefact may follow too closely for this one to be seen to end.
            close = pulse - at <= length + max(2, _TAIL * rate)
            if close or _is_brief(steep[:, at:], rate, length, _RINGING_CONTRAST):
                return at
    return None


def _step(rate: float) -> int:
    return max(1, round(_RISE * rate))


def _length(rate: float) -> int:
    return max(2, round(SPIKE * rate))


def _calm(rate: float) -> int:
    return max(16, round(_CALM * rate))


def _steepness(data: Array, rate: float) -> Array:
    """(samples, channels) -> (channels, samples) sizes of the change in the last half ms."""
    step, steep = _step(rate), np.zeros(data.shape[::-1], np.float32)
    steep[:, step:] = np.abs(data[step:] - data[:-step]).T
    return steep


def _starts(steep: Array, rate: float, length: int) -> dict[int, Array]:
    """Where a change comes out of calm, and leaves room for a spike of `length` samples."""
    step, calm, tail = _step(rate), _calm(rate), max(2, round(_TAIL * rate))
    before = maximum_filter1d(steep, calm, origin=(calm - 1) // 2)
    abrupt = np.zeros(steep.shape, bool)
    abrupt[:, step:] = steep[:, step:] > np.maximum(_SMALLEST_UV, _CONTRAST * before[:, :-step])
    abrupt[:, : calm + step] = abrupt[:, -length - tail :] = False
    return _shared(abrupt)


def _renewals(data: Array, steep: Array, rate: float, first: int, gap: int) -> dict[int, Array]:
    """Where a new artefact starts on what is left of the one at `first`, about `gap` later.

    It leads away from the baseline, which the end of a spike does not, and it is sudden, which
    a swing of ringing is not.
    """
    step, length, calm = _step(rate), _length(rate), _calm(rate)
    away = np.abs(data - np.median(data[first - calm : first], axis=0)).T
    reach, last = round(_INTERVAL_ERROR * rate), len(data) - length - max(2, round(_TAIL * rate))
    # Within a spike's length, it takes some samples to see that the first artefact has fallen.
    soonest = first + min(length, 2 * step + 2)
    abrupt = np.zeros(steep.shape, bool)
    for at in range(max(soonest, first + gap - reach), min(first + gap + reach + 1, last)):
        since = max(first + 2, (first + at) // 2, at - calm)
        left = steep[:, since : at - step + 1].max(axis=1, initial=0)
        sudden = steep[:, at] > np.maximum(_SMALLEST_UV, _RENEWAL * left)
        abrupt[:, at] = sudden & (away[:, at] - away[:, at - step] > steep[:, at] / 2)
    return _shared(abrupt)


def _shared(abrupt: Array) -> dict[int, Array]:
    """Each sample from which two channels are abrupt (or the only one) -> which channels are."""
    shared = abrupt.sum(axis=0) >= min(2, len(abrupt))
    return {at: abrupt[:, at] for at in (1 + np.flatnonzero(shared[1:] & ~shared[:-1])).tolist()}


def _is_brief(steep: Array, rate: float, length: int, contrast: float) -> bool:
    """Whether most channels are much steeper in their first `length` samples than afterwards."""
    spike, after = np.split(steep[:, : length + 4 * _calm(rate)], [length], axis=1)
    size, tail = spike.max(axis=1), after[:, : max(2, round(_TAIL * rate))].max(axis=1)
    # An MEP fills only a little of the longer stretch, but a twitch fills it all.
    brief = (size > contrast * tail) & (size > 2 * _CONTRAST * np.median(after, axis=1))
    return bool(brief.mean() >= 0.5)


def _partner(events: Sequence[float], at: float, rate: float) -> float | None:
    nearest = min(events, key=lambda event: abs(event - at), default=None)
    return None if nearest is None or abs(nearest - at) > _INTERVAL_ERROR * rate else nearest


def _first(events: Sequence[float], rate: float, expected: Sequence[float]) -> float | None:
    """The event nearest the first expected time, unless that is itself the second of a pair."""
    if not events:
        return None
    nearest = min(events, key=lambda event: abs(event - expected[0]))
    gap = expected[-1] - expected[0]
    earlier = _partner([e for e in events if e < nearest], nearest - gap, rate) if gap else None
    return nearest if earlier is None else earlier


def _assign(
    first: float, events: Sequence[float], rate: float, expected: Sequence[float]
) -> dict[int, float]:
    gap = expected[-1] - expected[0]
    second = _partner([e for e in events if e > first], first + gap, rate) if gap else None
    if second is not None:
        return {0: first, len(expected) - 1: second}
    if is_close(gap / rate):  # the two have run together
        return {0: first}
    return {int(np.argmin(np.abs(np.subtract(expected, first)))): first}


def is_close(interval: float) -> bool:
    """Whether two pulses so many s apart may leave one trace between them."""
    return interval < SPIKE + 1e-4
