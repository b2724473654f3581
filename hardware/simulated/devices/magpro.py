"""Emulates a MagPro X100 with its Option. It stays enabled however long its cable is silent.

It can give trains, bursts and pairs, so that a test can show that it never does.
"""

from collections import deque
from functools import partial

from hardware.rig.tables import Stimulator
from hardware.simulated.devices.unit import EmulatedUnit, World
from hardware.simulated.faults.episodes import Episode
from hardware.stimulators.magpro import frames

_MODEL, _SERIAL, _COIL = 3, 1234, 82
_CHARGING = 0.5  # s
_TRAIN, _BURST, _PAIR = (0.1, 0.2, 0.3, 0.4), (0.02, 0.04), (0.01,)  # s to the further pulses


class MagPro(EmulatedUnit):
    def __init__(self, name: str, table: Stimulator, world: World, faults: list[Episode]) -> None:
        super().__init__(name, world, faults)
        self.mode, self.waveform = "standard", table.waveform or "biphasic"
        self.direction = table.current_direction or "normal"
        self.timing_control = 0  # 2 and 3 start a train at a trigger
        self.input_delay_ms = 0.0
        self.train_running = self.ignores_disable = False
        self.reply_delay = 0.04  # s; from 0.02 to 0.08 have been reported
        self._pending = b""
        self._outgoing: deque[tuple[float, bytes]] = deque()

    def receive(self, data: bytes, now: float) -> bytes:
        if self._has_fault("pulled_cable", now):
            self._outgoing.clear()
            return b""
        bodies, self._pending = frames.split(self._pending + data)
        for body in bodies:
            self._obey(body, now)
        sent = b""
        while self._outgoing and self._outgoing[0][0] <= now:
            sent += self._outgoing.popleft()[1]
        return sent

    def turn_knob(self, power: int, now: float) -> None:
        self.power_a, self._ready_at = power, max(self._ready_at, now + _CHARGING)
        self._say(now, frames.AMPLITUDE, power, 0, self._state())

    def arm_at_panel(self, now: float) -> None:
        if not self.armed:
            self._ready_at = now + _CHARGING
        super().arm_at_panel(now)
        self._say(now, frames.AMPLITUDE, self.power_a, 0, self._state())
        self._say(now, frames.PULSE, 0, 0, self._state())
        self._say_coil(now)

    def disarm(self, cause: str, now: float) -> None:
        super().disarm(cause, now)
        self._say_coil(now)

    def _obey(self, body: bytes, now: float) -> None:
        status = [self._state(), *_SERIAL.to_bytes(3, "big"), round(self.temperature(now)), _COIL]
        status += [self.power_a, 0]
        match list(body):
            case [0]:
                self._say(now, frames.STATUS, *status)
            case [5]:
                self._say(now, frames.LONG_STATUS, *status, 0, 0, 100, 100, 1, self.train_running)
            case [1, power, *_] if power <= 100:
                self.turn_knob(power, now)
            case [2, 1]:
                self.arm_at_panel(now)
            case [2, 0] if not self.ignores_disable:
                self.disarm("command", now)
            case [3, *_]:
                moment = now + self._world.command_latency()
                self._world.schedule(moment, partial(self.trigger, "command"))
            case [4, *_] if self._ready(now):
                self._further_pulses((0, *_TRAIN), now)
            case [9, 0, *_]:
                mode, waveform = (
                    frames.MODES.index(self.mode),
                    frames.WAVEFORMS.index(self.waveform),
                )
                direction = frames.DIRECTIONS.index(self.direction)
                self._say(now, frames.SETTINGS, 0, _MODEL, mode, direction, waveform, 3, 170, 0, 80)
            case [10, 0, *_]:
                delay = round(10 * self.input_delay_ms).to_bytes(2, "big")
                self._say(now, frames.DELAYS, 0, *delay, 0, 0, 0, 0)
            case [11, 0, *_]:
                self._say(now, frames.TIMING, 0, self.timing_control, 0, 100, 0, 5, 0, 1, 0, 10, 1)

    def _fire(self, source: str, now: float) -> None:
        super()._fire(source, now)
        self._ready_at = now + _CHARGING
        self._say(now, frames.PULSE, round(1.5 * self.power_a), 0, self._state())  # A/µs
        self._further_pulses(_TRAIN * (self.timing_control >= 2 and source != "command"), now)
        self._further_pulses(_BURST * (self.waveform == "burst"), now)
        self._further_pulses(_PAIR * (self.mode in ("twin", "dual")), now)

    def _further_pulses(self, delays: tuple[float, ...], now: float) -> None:
        for delay in delays:
            pulse = partial(self._world.discharge, self.name, self.power_a, "train")
            self._world.schedule(now + delay, pulse)

    def _state(self) -> int:
        mode, waveform = frames.MODES.index(self.mode), frames.WAVEFORMS.index(self.waveform)
        return mode | waveform << 2 | frames.ENABLED * self.armed | _MODEL << 5

    def _say_coil(self, now: float) -> None:
        self._say(now, frames.COIL, round(self.temperature(now)), _COIL, self._state())

    def _say(self, now: float, *body: int) -> None:
        frame = bytes([0xFE, len(body), *body, frames.crc(bytes(body)), 0xFF])
        self._outgoing.append((now + self.reply_delay, frame))
