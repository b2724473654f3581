"""Version 1 took raw stamps for sample times, and any long step between two for a loss."""

from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from bcicore.engine.muscles import SWEEP, Muscles
from bcicore.signal.online import OnlinePower
from bcicore.signal.streams import Array
from bcicore.signal.timing.clock import SampleClock

_MEMORY = 600  # hops
_KEPT = 2.0  # s


class GapFinder:
    """Tells lost samples from jitter in the time stamps.

    Jitter makes stamps early as often as late, but loss only makes them late. So the early
    ones of the last minute set how late a stamp may be.
    """

    _LARGEST_JITTER = 0.1

    def __init__(self, rate: float) -> None:
        self._period = 1 / rate
        self._floor = max(0.5 / rate, 0.001)  # LSL's clock corrections move stamps this much
        self._early: deque[float] = deque([0.0], maxlen=_MEMORY)
        self._previous: float | None = None

    def __call__(self, stamps: Array) -> bool:
        """Whether samples are missing in this hop, or between it and the last."""
        steps = stamps[1:] - stamps[:-1]
        joint = self._period if self._previous is None else float(stamps[0]) - self._previous
        self._previous = float(stamps[-1])
        late = max(float(steps.max()), joint) - self._period
        early = self._period - min(float(steps.min()), joint)
        if not early <= self._LARGEST_JITTER:
            return True
        self._early.append(early)
        return late > self._floor and late > self._floor + 1.5 * max(self._early)


class RawStamps(SampleClock):
    """Every sample is taken as whole the moment that it comes."""

    @property
    def can_trigger(self) -> bool:
        return True

    def push(self, stamps: Array) -> Array:
        self.count = self.whole = self.count + len(stamps)
        return stamps


class PowerByStamps(OnlinePower):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._gaps = GapFinder(self._header.rate)

    def _take_hop(self, raw: Array, times: Array) -> None:
        if self._gaps(times):
            self.interrupt()
        super()._take_hop(raw, times)


class MusclesByStamps(Muscles):
    def feed(self, role: str, data: Array, times: Array) -> None:
        if role in self._chunks:
            self._chunks[role].append((data, times))

    def forget_old(self) -> None:
        for chunks in self._chunks.values():
            while len(chunks) > 1 and not 0 <= chunks[-1][1][-1] - chunks[0][1][-1] <= _KEPT:
                chunks.popleft()

    def reach(
        self, time: float, streams: Callable[[Iterable[object]], bool] = all, whole: bool = False
    ) -> bool:
        return streams(chunks and chunks[-1][1][-1] >= time for chunks in self._chunks.values())

    def _cut(self, role: str, start: float, end: float, whole: bool = False) -> tuple[Array, Array]:
        pieces = [(np.zeros((0, len(self._setup.streams[role].labels)), np.float32), np.zeros(0))]
        for data, stamps in self._chunks[role]:
            if stamps[-1] >= start - SWEEP and stamps[0] < end + SWEEP:
                inside = (stamps >= start) & (stamps < end)
                pieces.append((data[inside], stamps[inside]))
        return np.concatenate([p[0] for p in pieces]), np.concatenate([p[1] for p in pieces])
