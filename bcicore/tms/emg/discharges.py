"""Where a discharge's artefact shows in a stream. Positions are sample numbers."""

from collections.abc import Sequence

import numpy as np

from bcicore.signal.streams import Array
from bcicore.tms.emg.ringing import SPIKE
from bcicore.tms.emg.spikes import (
    CONTRAST,
    RINGING_CONTRAST,
    is_brief,
    renewals,
    spike_length,
    steepness,
    sudden_starts,
    tail_length,
)

LARGEST_LAG = 0.03  # s between a pulse's expected time and its trace, before that is a problem
SLOWEST_RATE = 200  # below it, a whole MEP is one sample
MEP_TIMES = (0.008, 0.08)  # s after a pulse

_INTERVAL_ERROR = 0.008  # s by which a pair's second pulse may be off, and still be found
_LIKE_SIZE = 0.25  # an unannounced artefact is at least this share of the known one


def match(events: Sequence[float], rate: float, expected: Sequence[float]) -> dict[int, float]:
    """Discharge number -> the one of these sorted `events` that is its trace."""
    first = first_event(events, rate, expected)
    return {} if first is None else _assign(first, events, rate, expected)


def in_artefact(data: Array, rate: float, expected: Sequence[float]) -> dict[int, float]:
    """Discharge number -> the first sample of its artefact in finite (samples, channels) µV.

    An artefact comes out of calm, in several channels at once, and is over in 3 ms. An MEP or
    a twitch lasts longer, and hum has no calm. One that rings on counts only where no MEP can be.
    """
    if rate < SLOWEST_RATE or len(data) <= spike_length(rate) or not data.shape[1]:
        return {}
    steep = steepness(data, rate)
    length, gap = spike_length(rate), round(expected[-1] - expected[0])
    early, late = (expected[0] + MEP_TIMES[0] * rate, expected[-1] + MEP_TIMES[1] * rate)
    # A second pulse that follows closely is no sign that the first spike went on too long.
    both = length + gap + 1 if 0 < gap <= length + tail_length(rate) else length
    starts = sudden_starts(steep, rate, both)

    def contrast(at: int) -> float:
        may_ring = expected[0] - LARGEST_LAG * rate <= at <= early and length / rate <= 0.005
        return RINGING_CONTRAST if may_ring else CONTRAST

    spikes = [
        at for at, rows in starts.items() if is_brief(steep[rows, at:], rate, both, contrast(at))
    ]
    if both / rate > 0.005:  # too long to tell from an MEP by its shape
        spikes = [spike for spike in spikes if not early < spike < late]
        # At a low rate, a pair has an MEP's very shape, and one channel alone proves little.
        if length / rate > 0.005 and (both > length or len(steep) == 1):
            spikes = [spike for spike in spikes if spike <= early]
    if (nearest := first_event(spikes, rate, expected)) is None:
        return {}
    first = int(nearest)
    if not gap:
        return {0: first}
    own = steep[starts[first], first:]
    # The second artefact must be as brief as the first.
    needed = CONTRAST if is_brief(own, rate, both, CONTRAST) else RINGING_CONTRAST
    reach = round(_INTERVAL_ERROR * rate)
    near = range(first + gap - reach, first + gap + reach + 1)
    seconds = [
        at
        for at, rows in renewals(data, steep, rate, first, near).items()
        if is_brief(steep[rows, at:], rate, length, needed)
    ]
    found = _assign(first, seconds, rate, expected)
    whole = len(found) > 1 or is_close(gap / rate)
    return found if whole or is_brief(own, rate, length, contrast(first)) else {}


def earlier_artefact(trace: Array, rate: float, pulse: int) -> int | None:
    """Where a conditioning pulse shows in finite (samples,) µV that have a pulse at `pulse`.

    Its artefact must be of like size to that pulse's, or a motor unit could pass for one.
    """
    if rate < SLOWEST_RATE or not spike_length(rate) < pulse < len(trace):
        return None
    steep, length = steepness(trace[:, None], rate), spike_length(rate)
    known = steep[0, pulse : pulse + length].max()
    for at in sudden_starts(steep, rate, length):
        size = steep[0, at : min(at + length, pulse)].max(initial=0)
        if _LIKE_SIZE * known < size < known / _LIKE_SIZE:
            # The known artefact may follow too closely for this one to be seen to end.
            close = pulse - at <= length + tail_length(rate)
            if close or is_brief(steep[:, at:], rate, length, RINGING_CONTRAST):
                return at
    return None


def partner(events: Sequence[float], at: float, rate: float) -> float | None:
    """The event that can be the other pulse of a pair, if that is due `at` this sample."""
    nearest = min(events, key=lambda event: abs(event - at), default=None)
    return None if nearest is None or abs(nearest - at) > _INTERVAL_ERROR * rate else nearest


def first_event(events: Sequence[float], rate: float, expected: Sequence[float]) -> float | None:
    """The event nearest the first expected time, unless that is itself the second of a pair."""
    if not events:
        return None
    nearest = min(events, key=lambda event: abs(event - expected[0]))
    gap = expected[-1] - expected[0]
    earlier = partner([e for e in events if e < nearest], nearest - gap, rate) if gap else None
    return nearest if earlier is None else earlier


def _assign(
    first: float, events: Sequence[float], rate: float, expected: Sequence[float]
) -> dict[int, float]:
    gap = expected[-1] - expected[0]
    second = partner([e for e in events if e > first], first + gap, rate) if gap else None
    if second is not None:
        return {0: first, len(expected) - 1: second}
    if is_close(gap / rate):  # the two have run together
        return {0: first}
    return {int(np.argmin(np.abs(np.subtract(expected, first)))): first}


def is_close(interval: float) -> bool:
    """Whether two pulses so many s apart may leave one trace between them."""
    return interval < SPIKE + 1e-4
