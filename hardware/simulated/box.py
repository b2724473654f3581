"""A trigger box: each byte sets eight lines, and a delay generator stands behind each line."""

import math
from functools import partial

from hardware.rig_tables import Trigger
from hardware.simulated.magstim import Magstim, World


class TriggerBox:
    def __init__(
        self,
        lines: dict[str, Trigger],
        code_mask: int,
        resets_after: float | None,
        units: dict[str, Magstim],
        world: World,
    ) -> None:
        self._lines, self._code_mask, self._resets_after = lines, code_mask, resets_after
        self._units, self._world = units, world
        self.high, self._busy_until = 0, -math.inf

    def receive(self, data: bytes, now: float) -> bytes:
        for byte in data:
            if self._resets_after is None:
                self._set(byte, now)
            elif byte:  # such a box queues what arrives during a pulse
                start = max(now, self._busy_until)
                self._busy_until = start + self._resets_after
                self._world.schedule(start, partial(self._set, byte))
                self._world.schedule(self._busy_until, partial(self._set, 0))
        return b""

    def _set(self, byte: int, now: float) -> None:
        rising, self.high = byte & ~self.high, byte
        if rising & self._code_mask:
            self._world.log("code", now, lines=byte & self._code_mask)
        for name, line in self._lines.items():
            if rising & line.bits:
                for unit, delay_ms in line.fires.items():
                    trigger = partial(self._units[unit].trigger, name)
                    self._world.schedule(now + delay_ms / 1000, trigger)
