"""When a stream's samples are measured, how they are stamped, and when they arrive."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bcicore.signal.streams import Array

INSTANT = 1e-6  # s: times this close count as equal, whatever rounding did to them
_LAP = 251.3  # s after which the pattern repeats; chosen not to be a multiple of a trial's length
_MOST_SAMPLES = 600_000  # in a lap
_LONGEST_CHUNK = 0.25  # s; a longer run of evenly spaced stamps is not taken to be one chunk
_JUMP = 2.0  # s; a recording's stamp that is later than this was on another clock


class TimingKind(NamedTuple):
    """How late an amplifier's packets are. Times are in s."""

    jitter: float = 0.0  # the mean of an exponential distribution
    stall_every: float = math.inf  # on average
    stall: tuple[float, float] = (0.0, 0.0)  # the shortest and the longest
    drift_ppm: tuple[float, float] = (0.0, 0.0)  # the range of the true rate's error
    sawtooth: float = 0.0  # a delay that jumps to this size, and falls to 0 over half a second
    chunked: bool = True  # if false, each sample is sent alone
    back_dated: bool = True  # if false, all samples of a packet get the time of its arrival


_WIRED = TimingKind(0.0004, 20.0, (0.02, 0.05), (-50, 50))
KINDS = {
    "perfect": TimingKind(chunked=False),
    "wired": _WIRED,
    "packets": _WIRED._replace(back_dated=False),
    "bursty": TimingKind(0.004, 0.6, (0.015, 0.035), (-200, -140), chunked=False),
    "sawtooth": TimingKind(0.003, drift_ppm=(900, 1100), sawtooth=0.06),
}


@dataclass(frozen=True)
class Cycle:
    """A time for every sample, in s from the start: (samples,) `values`, repeated each `lap`."""

    values: Array
    lap: float

    def between(self, first: int, end: int) -> Array:
        laps, at = divmod(first, len(self.values))
        if at + end - first <= len(self.values):
            return self.values[at : at + end - first] + laps * self.lap
        each_lap, each_at = np.divmod(np.arange(first, end), len(self.values))
        return self.values[each_at] + each_lap * self.lap

    def count(self, time: float) -> int:
        """How many samples have a time up to this one. The values must never decrease."""
        time += INSTANT
        laps = max(0, math.floor((time - self.values.item(0)) / self.lap))
        rest = int(self.values.searchsorted(time - laps * self.lap, "right"))
        return laps * len(self.values) + rest


class Timing(NamedTuple):
    measured: Cycle
    stamped: Cycle
    arrives: Cycle
    chunk: float  # s of samples that usually come at once


def modelled(
    kind: TimingKind, rate: float, chunk: float, drift_ppm: float, random: np.random.Generator
) -> Timing:
    """`rate` is the declared one, `chunk` is in s, and `drift_ppm` adds to the kind's own."""
    true_rate = rate * (1 + (drift_ppm + random.uniform(*kind.drift_ppm)) / 1e6)
    size = max(1, round(chunk * rate)) if kind.chunked else 1
    packets = math.ceil(min(_LAP * rate, _MOST_SAMPLES) / size)
    measured = np.arange(1, packets * size + 1) / true_rate
    complete, lap = measured[size - 1 :: size], float(measured[-1])

    late = random.exponential(kind.jitter, packets) + kind.sawtooth * (-2 * complete % 1)
    stalled = random.integers(packets, size=random.poisson(lap / kind.stall_every))
    late[stalled] += random.uniform(*kind.stall, len(stalled))
    arrives = np.repeat(_in_order(complete + late, lap), size)

    before_last = np.tile(np.arange(size)[::-1], packets) / rate
    stamped = arrives - before_last if kind.back_dated else arrives
    return Timing(Cycle(measured, lap), Cycle(stamped, lap), Cycle(arrives, lap), chunk)


def recorded(times: Array, stamps: Array, rate: float) -> Timing:
    """A recording's own timing, from its (samples,) sample times and raw stamps.

    No file says when a sample arrived. LSL stamps a chunk's last sample as it is sent, and spaces
    the others evenly before it. So evenly spaced stamps are taken to have come together.
    """
    measured, stamped = times + 1 / rate, stamps + 1 / rate
    sent = np.where(stamped - measured < _JUMP, np.maximum(stamped, measured), measured)
    ends = np.flatnonzero(np.append(np.abs(np.diff(stamps) - 1 / rate) > INSTANT, True))
    sizes = np.diff(ends, prepend=-1)
    together = np.repeat(sizes <= _LONGEST_CHUNK * rate, sizes)
    sent = np.where(together, np.repeat(sent[ends], sizes), sent)
    lap = float(measured[-1])
    arrives = _in_order(sent, lap)
    chunk = float(np.median(np.unique(arrives, return_counts=True)[1])) / rate
    return Timing(Cycle(measured, lap), Cycle(stamped, lap), Cycle(arrives, lap), chunk)


def _in_order(arrivals: Array, lap: float) -> Array:
    """Keep packets in order, so those behind a stall wait for it. No delay enters the next lap."""
    return np.minimum(np.maximum.accumulate(arrivals), arrivals[0] + lap)
