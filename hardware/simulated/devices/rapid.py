"""Emulates a Magstim Rapid². It can give trains, so that a test can show that it never does."""

from functools import partial

from hardware.simulated.devices.magstim import Magstim
from hardware.simulated.devices.unit import World
from hardware.simulated.faults.episodes import Episode
from hardware.stimulators.magstim import frames
from hardware.stimulators.magstim.frames import BAD_DATA, CONFLICT

_FREQUENCY = 10  # Hz, in a train
_RECHARGE = 0.005  # s; too short for a poll to see


class Rapid(Magstim):
    """With an unlock code it has software version 9, and else version 7."""

    def __init__(self, name: str, unlock_code: str, world: World, faults: list[Episode]) -> None:
        super().__init__(name, False, world, faults)
        self.unlock_code, self.version = unlock_code, 9 if unlock_code else 7
        self.commands = b"QRE@FN\\[^_x"
        self.duration = 0  # of a train, in tenths of a second; 0 is single-pulse mode
        self.enhanced = False
        self.keeps_its_train = False  # whether it ignores the command for single-pulse mode

    def _size(self, pending: bytes) -> int:
        if pending[:1] == b"Q" and pending[1:2] != b"@":
            return 2 + frames.UNLOCK_CODE_LENGTH
        return 5 + (self.version >= 9) if pending[:1] == b"[" else super()._size(pending)

    def _obey(self, request: bytes, now: float) -> bytes | int:
        command, data = chr(request[0]), request[1:-1]
        match command:
            case "Q" if data != (self.unlock_code or "@").encode():
                return BAD_DATA
            case "N":
                return b"%d.0.0\0" % self.version
            case "x":
                return self._modes() + b"\0\0" if self.version >= 9 else BAD_DATA
            case "\\":
                widths = (5, 4, 4) if self.version >= 9 else (4, 3, 3 + (self.version >= 7))
                train = zip(widths, (self._pulses(), self.duration, 10), strict=True)
                digits = b"".join(b"%0*d" % each for each in train)
                return self._modes() + b"%03d%04d" % (self.power_a, 10 * _FREQUENCY) + digits
            case "[" | "^" | "_" if not self.remote:
                return CONFLICT
            case "[" if not data.isdigit():
                return BAD_DATA
            case "[":
                self.duration = self.duration if self.keeps_its_train else int(data)
            case "^" | "_":
                self.enhanced = command == "^"
            case _:
                return super()._obey(request, now)
        return self._modes()

    def _fire(self, source: str, now: float) -> None:
        super()._fire(source, now)
        self._ready_at = now + _RECHARGE
        for number in range(1, self._pulses()):
            pulse = partial(self._world.discharge, self.name, self.power_a, "train")
            self._world.schedule(now + number / _FREQUENCY, pulse)

    def _pulses(self) -> int:
        return max(1, self.duration * _FREQUENCY // 10)

    def _modes(self) -> bytes:
        supply_and_coil_ready = 0x30
        single = frames.SINGLE_PULSE * (not self.duration)
        return bytes([supply_and_coil_ready | single | frames.ENHANCED * self.enhanced])
