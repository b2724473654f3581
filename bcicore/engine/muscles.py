"""The last few seconds of samples, and what the engine reads from them: effort and sweeps."""

import math
from collections import deque
from collections.abc import Callable, Iterable

import numpy as np

from bcicore.engine.feedback import Shown
from bcicore.engine.messages import Effort, Setup
from bcicore.signal.clock import SampleClock
from bcicore.signal.online import HOPS_PER_SECOND
from bcicore.signal.streams import Array
from bcicore.tms.emg.mep import emg_rms
from bcicore.tms.emg.sweep import Sweep, merge_sweeps
from bcicore.tms.stimulus import Pulse

FORCE = "force"
SWEEP = 0.5  # s on either side of a pulse
_KEPT = 6.0  # s
_EXACT = 1e-6  # samples; a time this close to a sample is that sample's
_LEFT_BEHIND = 1.5  # s that a stream is waited for, before the others' samples are forgotten


class Muscles:
    """Samples are cut out by their numbers, so how they were chunked cannot matter."""

    def __init__(
        self, setup: Setup, clocks: dict[str, SampleClock], read_sweep: Callable[..., Sweep]
    ) -> None:
        self._setup, self._clocks, self._read_sweep = setup, clocks, read_sweep
        with_muscles = [role for role, _ in setup.muscles.values()]
        with_trigger = [role for role, header in setup.streams.items() if header.trigger_channel]
        self._chunks: dict[str, deque[tuple[Array, Array]]] = {
            role: deque() for role in with_muscles + with_trigger
        }
        self._held = dict.fromkeys(self._chunks, 0)  # how many samples the chunks hold
        self._meters: deque[tuple[Shown, int]] = deque()  # each with the hops it has reported

    def feed(self, role: str, data: Array, times: Array) -> None:
        if role in self._chunks:
            self._chunks[role].append((data, times))
            self._held[role] += len(times)

    def forget_old(self) -> None:
        for role, chunks in self._chunks.items():
            while chunks and self._held[role] - len(chunks[0][1]) >= self._kept(role):
                self._held[role] -= len(chunks.popleft()[1])

    def reach(
        self, time: float, streams: Callable[[Iterable[object]], bool] = all, whole: bool = False
    ) -> bool:
        """Whether `all` streams have come as far as this, or `any`; and are known to be `whole`."""
        clocks = [self._clocks[role] for role in self._chunks]
        return streams(c.run_at(time)[2] < (c.whole if whole else c.count) for c in clocks)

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
            data, stamps = self._cut(role, time - SWEEP, time + SWEEP, whole=True)
            sweeps.append(
                self._read_sweep(
                    data, stamps, setup.streams[role], columns, discharges, setup.mains
                )
            )
        return merge_sweeps(sweeps) if sweeps else None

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

    def _kept(self, role: str) -> int:
        return round(_KEPT * self._setup.streams[role].rate)

    def _cut(self, role: str, start: float, end: float, whole: bool = False) -> tuple[Array, Array]:
        """(samples, channels) and their even (samples,) times, from `start` up to `end`.

        They stop at any loss on either side of the middle. With `whole`, they also stop where
        the clock cannot yet rule one out.
        """
        clock, header, middle = self._clocks[role], self._setup.streams[role], (start + end) / 2
        run_start, run_end, place = clock.run_at(middle)
        reach = (end - middle) * header.rate
        first = max(run_start, clock.count - self._kept(role), np.ceil(place - reach - _EXACT))
        stop = min(run_end, clock.whole if whole else run_end, np.ceil(place + reach - _EXACT))
        pieces = [np.zeros((0, len(header.labels)), np.float32)]
        if not first < stop:
            return pieces[0], np.zeros(0)
        first, stop, at = int(first), int(stop), clock.count
        for data, _ in reversed(self._chunks[role]):
            at -= len(data)
            if at < stop:
                pieces.append(data[max(first - at, 0) : stop - at])
            if at <= first:
                break
        return np.concatenate(pieces[::-1]), middle + (np.arange(first, stop) - place) / header.rate
