"""The last few seconds of samples, and what the engine reads from them: effort and sweeps."""

import math
from collections import deque
from collections.abc import Callable, Iterable

import msgspec
import numpy as np

from bcicore.engine.feedback import Shown
from bcicore.engine.messages import Effort, Setup
from bcicore.signal.online import HOPS_PER_SECOND
from bcicore.signal.streams import Array
from bcicore.tms.mep import emg_rms
from bcicore.tms.stimulus import Pulse
from bcicore.tms.sweep import Sweep

FORCE = "force"
SWEEP = 0.5  # s on either side of a pulse
_KEPT = 2.0  # s
_LEFT_BEHIND = 1.5  # s that a stream is waited for, before the others' samples are forgotten


class Muscles:
    """Samples are cut out by their stamps, so how they were chunked cannot matter."""

    def __init__(self, setup: Setup, read_sweep: Callable[..., Sweep]) -> None:
        self._setup, self._read_sweep = setup, read_sweep
        with_muscles = [role for role, _ in setup.muscles.values()]
        with_trigger = [role for role, header in setup.streams.items() if header.trigger_channel]
        self._chunks: dict[str, deque[tuple[Array, Array]]] = {
            role: deque() for role in with_muscles + with_trigger
        }
        self._meters: deque[tuple[Shown, int]] = deque()  # each with the hops it has reported

    def feed(self, role: str, data: Array, stamps: Array) -> None:
        if role in self._chunks:
            self._chunks[role].append((data, stamps))

    def forget_old(self) -> None:
        for chunks in self._chunks.values():
            while len(chunks) > 1 and not 0 <= chunks[-1][1][-1] - chunks[0][1][-1] <= _KEPT:
                chunks.popleft()

    def reach(self, time: float, streams: Callable[[Iterable[object]], bool] = all) -> bool:
        """Whether `all` streams have come as far as this, or `any`."""
        return streams(chunks and chunks[-1][1][-1] >= time for chunks in self._chunks.values())

    def meter(self, shown: Shown) -> None:
        if shown.phase.meter:
            self._meters.append((shown, 0))

    def efforts(self) -> list[Effort]:
        found = []
        while self._meters:
            (phase, onset), hops = self._meters[0]
            start, end = onset + hops / HOPS_PER_SECOND, onset + (hops + 1) / HOPS_PER_SECOND
            if not self.reach(end) and not self.reach(end + _LEFT_BEHIND, any):
                break
            found.append(
                Effort(phase.trial, phase.name, end, self._levels(phase.meter, start, end))
            )
            self._meters[0] = (Shown(phase, onset), hops + 1)
            if hops + 1 >= round(phase.duration * HOPS_PER_SECOND):
                self._meters.popleft()
        return found

    def sweep(self, discharges: list[tuple[Pulse, float]]) -> Sweep | None:
        """MEPs from wherever the muscles are, and the best evidence of the pulse in any stream."""
        setup, time, sweeps = self._setup, discharges[0][1], []
        for role in self._chunks:
            columns = {m: c for m, (r, c) in setup.muscles.items() if r == role and m != FORCE}
            data, stamps = self._cut(role, time - SWEEP, time + SWEEP)
            sweeps.append(
                self._read_sweep(
                    data, stamps, setup.streams[role], columns, discharges, setup.mains
                )
            )
        if not sweeps:
            return None
        return msgspec.structs.replace(
            max(sweeps, key=lambda sweep: len(sweep.seen)),
            meps={muscle: mep for sweep in sweeps for muscle, mep in sweep.meps.items()},
            problem=next((sweep.problem for sweep in sweeps if sweep.problem), ""),
        )

    def _levels(self, names: tuple[str, ...], start: float, end: float) -> dict[str, float]:
        levels = {}
        for name in names:
            role, column = self._setup.muscles[name]
            samples = self._cut(role, start, end)[0][:, column : column + 1].astype(float)
            if len(samples) and name == FORCE:
                levels[name] = float(samples.mean())
            elif len(samples):
                rate = self._setup.streams[role].rate
                levels[name] = float(emg_rms(samples, rate, self._setup.mains)[0])
        return {name: level for name, level in levels.items() if math.isfinite(level)}

    def _cut(self, role: str, start: float, end: float) -> tuple[Array, Array]:
        """(samples, channels) and (samples,) with stamps from `start` up to `end`."""
        pieces = [(np.zeros((0, len(self._setup.streams[role].labels)), np.float32), np.zeros(0))]
        for data, stamps in self._chunks[role]:
            if stamps[-1] >= start - SWEEP and stamps[0] < end + SWEEP:
                inside = (stamps >= start) & (stamps < end)
                pieces.append((data[inside], stamps[inside]))
        return np.concatenate([p[0] for p in pieces]), np.concatenate([p[1] for p in pieces])
