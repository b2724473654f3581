"""The console reads the EEG and EMG streams itself, and reduces them to what it draws."""

import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bcicore.engine.messages import Outcome
from bcicore.engine.muscles import FORCE
from bcicore.errors import UserError
from bcicore.signal.channels import matches
from bcicore.signal.quality import channel_fault
from bcicore.signal.scalp import flat_positions
from bcicore.signal.streams import Array, StreamHeader
from bcicore.signal.timing.clock import SampleClock
from bcicore.tms.emg.mep import emg_rms
from hardware.lsl.streams import open_inlets
from paradigms._console.reactivity import Spectra, measure
from paradigms._console.state import State
from paradigms._loop.asides import Reactivity

TRACE_SECONDS, SWEEP_SECONDS = 4.0, 0.5
_PERIOD, _RETRY, _QUALITY_EVERY, _STALE = 0.25, 10.0, 2.0, 1.5  # s
_TRACES, _TRACE_RATE, _EARLIER = 4, 125, 10
_NOISY_UV, _TIMES_USUAL = 50.0, 4.0


class Trace(NamedTuple):
    times: Array  # s from the newest sample, or from the test pulse
    microvolts: Array


class Response(NamedTuple):
    trace: Trace
    muscle: str
    paired: bool


class Recent:
    """The last few seconds of one stream, timed by the sample clock."""

    def __init__(self, header: StreamHeader) -> None:
        self.header, self.newest = header, -np.inf
        self._clock = SampleClock(header.rate)
        self._chunks: deque[tuple[Array, Array]] = deque()

    def add(self, data: Array, stamps: Array) -> None:
        times = self._clock.push(stamps)
        if not np.isfinite(times[-1]):
            return
        self._chunks.append((data, times))
        self.newest = float(times[-1])
        while not 0 <= self.newest - self._chunks[0][1][-1] <= 2 * TRACE_SECONDS:
            self._chunks.popleft()

    def cut(self, columns: Sequence[int], start: float, end: float) -> tuple[Array, Array]:
        """The data (samples, columns) in µV and their times (samples,) in s."""
        parts = [(d[:, columns], s) for d, s in self._chunks if s[-1] > start and s[0] <= end]
        if not parts:
            return np.zeros((0, len(columns))), np.zeros(0)
        data, stamps = (np.concatenate(part) for part in zip(*parts, strict=True))
        inside = (stamps > start) & (stamps <= end)
        return np.where(np.isfinite(data[inside]), data[inside], np.nan), stamps[inside]

    def last(self, columns: Sequence[int], seconds: float) -> tuple[Array, Array]:
        return self.cut(columns, self.newest - seconds, self.newest)


class Signals:
    """What the plots show. A thread replaces each result whole, so reading needs no lock."""

    def __init__(self, state: State) -> None:
        self.problem = ""
        self.emg: dict[str, float] = {}  # µV RMS over the last second
        self.traces: dict[str, Trace] = {}
        self.places: dict[str, Array] = {}  # (2,) seen from above; the ears are at ±1
        self.quality: dict[str, str] = {}  # "good", "noisy", "dead" or "left out"
        self.responses: tuple[Response, ...] = ()  # the newest last
        self.spectra: Spectra | None = None  # of the calibration that is being reviewed
        self._measured: object = None
        self._state = state
        self._recent = {role: Recent(header) for role, header in state.setup.streams.items()}
        self._last_arrival = dict.fromkeys(self._recent, -np.inf)
        self._quality_time = -np.inf
        self._last_cut: Outcome | None = None

    def run(self) -> None:
        while True:
            try:
                inlets = open_inlets(self._state.rig)
                break
            except (UserError, OSError, RuntimeError) as error:
                self.problem = f"No traces here; the recording is not affected. {error}"
                time.sleep(_RETRY)
        self.problem = ""
        self.locate()
        while not self._state.closed:
            for role, inlet in inlets.items():
                if pulled := inlet.pull():
                    self.add(role, *pulled, time.monotonic())
            self.update(time.monotonic())
            time.sleep(_PERIOD)
        for inlet in inlets.values():
            inlet.close()

    def locate(self) -> None:
        with suppress(UserError):  # an unknown cap has no map
            self.places = flat_positions(self._recent["eeg"].header.labels, self._state.rig.cap)

    def add(self, role: str, data: Array, stamps: Array, now: float) -> None:
        self._recent[role].add(data, stamps)
        self._last_arrival[role] = now

    def update(self, now: float) -> None:
        """Recompute everything. A stopped stream shows nothing, as old data would look healthy."""
        flowing = {role for role, last in self._last_arrival.items() if now - last < _STALE}
        self.emg = {
            name: self._level(name)
            for name, (role, _) in self._state.setup.muscles.items()
            if role in flowing and name in self._shown_muscles()
        }
        self.traces = self._traces() if "eeg" in flowing else {}
        if "eeg" not in flowing:
            self.quality = {}
        elif now - self._quality_time >= _QUALITY_EVERY and not self._holds_pulse("eeg"):
            self._quality_time, self.quality = now, self._quality()
        self._cut_response()
        self._measure_calibration()

    def _measure_calibration(self) -> None:
        state, view = self._state, self._state.view
        if view is self._measured:
            return
        self._measured, self.spectra = view, None
        if isinstance(view, Reactivity):
            dead = {label for label, verdict in self.quality.items() if verdict == "dead"}
            good = [c for c in self._eeg_labels() if c not in dead | self._left_out()]
            folder, header = Path(state.heading.folder), self._recent["eeg"].header
            with suppress(OSError):
                self.spectra = measure(view, folder, header, good)

    def _left_out(self) -> set[str]:
        labels = self._recent["eeg"].header.labels
        named = (*self._state.rig.bad_channels, *self._state.dropped)
        return {label for name in named for label in matches(labels, name)}

    def _holds_pulse(self, role: str) -> bool:
        return 0 <= self._recent[role].newest - self._state.pulse_time < 1.2

    def _shown_muscles(self) -> list[str]:
        """The block's muscles, on both sides. If it names none, all the rig's muscles."""
        state = self._state
        kinds = {name.partition("_")[2] for name in state.muscles.copy() or state.block.mvc}
        every = [name for name in state.setup.muscles if name != FORCE]
        return [name for name in every if name.partition("_")[2] in kinds] or every

    def _level(self, muscle: str) -> float:
        role, column = self._state.setup.muscles[muscle]
        if self._holds_pulse(role) and muscle in self.emg:  # do not count the MEP as tension
            return self.emg[muscle]
        recent = self._recent[role]
        count = round(recent.header.rate)  # a fixed length lets emg_rms reuse its cached fit
        data = recent.last([column], 1.1)[0][-count:]
        return float(emg_rms(data, recent.header.rate, self._state.setup.mains)[0])

    def _eeg_labels(self) -> list[str]:
        header = self._recent["eeg"].header
        muscles = [column for role, column in self._state.setup.muscles.values() if role == "eeg"]
        others = {header.reference, header.trigger_channel, *header.unscaled}
        return [c for n, c in enumerate(header.labels) if n not in muscles and c not in others]

    def _traces(self) -> dict[str, Trace]:
        """The traces of the channel nearest the eyes, and of each site's centre channel."""
        recent, usable = self._recent["eeg"], self._eeg_labels()
        front = sorted(self.places, key=lambda label: -self.places[label][1])[:1]
        centres = self._state.centres
        wanted = front + centres if centres else front + usable
        labels = [label for label in dict.fromkeys(wanted) if label in usable][:_TRACES]
        data, stamps = recent.last([recent.header.labels.index(c) for c in labels], TRACE_SECONDS)
        step = max(1, int(recent.header.rate / _TRACE_RATE))
        count = len(stamps) // step
        if not count or not labels:
            return {}
        means = data[-count * step :].reshape(count, step, -1).mean(axis=1)
        means -= np.median(np.nan_to_num(means), axis=0)
        times = stamps[-count * step :: step] - recent.newest
        return {label: Trace(times, means[:, n]) for n, label in enumerate(labels)}

    def _quality(self) -> dict[str, str]:
        recent, labels = self._recent["eeg"], self._eeg_labels()
        header = recent.header
        data = recent.last([header.labels.index(c) for c in labels], 1.1)[0][-round(header.rate) :]
        if len(data) < header.rate / 2 or not labels:
            return {}
        # Mains hum is left in, because it is a sign of bad contact.
        sizes = np.nan_to_num(emg_rms(data, header.rate, None))
        limit = max(_NOISY_UV, _TIMES_USUAL * float(np.median(sizes)))
        left_out = self._left_out()

        def verdict(column: int, label: str) -> str:
            if label in left_out:
                return "left out"
            if channel_fault(data[:, [column]].T, [label], header.range_uv):
                return "dead"
            return "noisy" if sizes[column] > limit else "good"

        return {label: verdict(column, label) for column, label in enumerate(labels)}

    def _cut_response(self) -> None:
        last, muscles = self._state.last, self._state.setup.muscles
        if last is None:
            self.responses = ()
        if last is self._last_cut or last is None or last.stimulus is None:
            return
        test = last.stimulus.test
        seen = last.sweep.seen if last.sweep else {}
        moment = seen.get(test.unit, last.discharges.get(test.unit))
        if moment is None or test.muscle not in muscles:
            self._last_cut, self.responses = last, ()
            return
        role, column = muscles[test.muscle]
        recent = self._recent[role]
        if recent.newest < moment + SWEEP_SECONDS:
            return
        data, stamps = recent.cut([column], moment - SWEEP_SECONDS, moment + SWEEP_SECONDS)
        times, before = stamps - moment, stamps < moment
        self._last_cut = last
        if not before.any():
            self.responses = ()
            return
        trace = Trace(times, data[:, 0] - np.median(np.nan_to_num(data[before, 0])))
        earlier = [each for each in self.responses if each.muscle == test.muscle][-_EARLIER:]
        self.responses = (*earlier, Response(trace, test.muscle, bool(last.stimulus.conditioning)))
