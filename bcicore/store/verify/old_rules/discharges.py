"""Where version 1 saw a discharge. It knew neither event codes nor ringing."""

from collections.abc import Sequence

import numpy as np

from bcicore.signal.streams import Array
from bcicore.tms.emg.discharges import MEP_TIMES, SLOWEST_RATE, first_event, partner
from bcicore.tms.emg.spikes import CONTRAST, is_brief, spike_length, steepness, sudden_starts
from bcicore.tms.emg.trigger_out import analogue_edges


def in_trigger_channel(channel: Array, rate: float, expected: Sequence[float]) -> dict[int, float]:
    edges = analogue_edges(channel)
    first = first_event(edges, rate, expected)
    return {} if first is None else _assign(first, edges, rate, expected)


def in_artefact(data: Array, rate: float, expected: Sequence[float]) -> dict[int, float]:
    if rate < SLOWEST_RATE or len(data) <= spike_length(rate) or not data.shape[1]:
        return {}
    steep = steepness(data, rate)
    length, gap = spike_length(rate), round(expected[-1] - expected[0])
    both = length + gap + 1 if 0 < gap <= length + max(2, 0.004 * rate) else length
    spikes = _spikes(steep, rate, both)
    if both / rate > 0.005:
        early, late = (expected[0] + MEP_TIMES[0] * rate, expected[-1] + MEP_TIMES[1] * rate)
        spikes = [spike for spike in spikes if not early < spike < late]
        if length / rate > 0.005 and (both > length or len(steep) == 1):
            spikes = [spike for spike in spikes if spike <= early]
    first = first_event(spikes, rate, expected)
    if first is None:
        return {}
    if not gap:
        return {0: first}
    rest = steep.copy()
    rest[:, int(first) : int(first) + length] = 0
    found = _assign(first, _spikes(rest, rate, length), rate, expected)
    return found if len(found) > 1 or first in _spikes(steep, rate, length) else {}


def _spikes(steep: Array, rate: float, length: int) -> list[int]:
    starts = sudden_starts(steep, rate, length).items()
    return [at for at, rows in starts if is_brief(steep[rows, at:], rate, length, CONTRAST)]


def _assign(
    first: float, events: Sequence[float], rate: float, expected: Sequence[float]
) -> dict[int, float]:
    gap = expected[-1] - expected[0]
    second = partner([e for e in events if e > first], first + gap, rate) if gap else None
    if second is not None:
        return {0: first, len(expected) - 1: second}
    return {int(np.argmin(np.abs(np.subtract(expected, first)))): first}
