"""A trigger box: each byte sets eight lines, and each line can fire units after a delay."""

import math
from functools import partial
from typing import Protocol

from hardware.rig.file import Rig
from hardware.rig.tables import Trigger
from hardware.simulated.devices.amplifier import Amplifier
from hardware.simulated.devices.unit import EmulatedUnit, World
from hardware.simulated.participant.leads import Leads


class Lab(World, Protocol):
    """What the box needs of the simulator, including the amplifiers that record event codes."""

    rig: Rig
    leads: dict[str, Leads]
    inlets: dict[str, Amplifier]


class TriggerBox:
    def __init__(
        self,
        lines: dict[str, Trigger],
        code_mask: int,
        resets_after: float | None,
        units: dict[str, EmulatedUnit],
        world: Lab,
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
            self._record_code(byte & self._code_mask, now)
        for name, line in self._lines.items():
            if rising & line.bits:
                for unit, delay_ms in line.fires.items():
                    trigger = partial(self._units[unit].trigger, name)
                    self._world.schedule(now + delay_ms / 1000, trigger)

    def _record_code(self, lines: int, now: float) -> None:
        """Show the code on the trigger channels, beside the stimulators' trigger out."""
        codes = self._world.rig.codes
        assert codes
        held = (codes.resets_after_ms or codes.width_ms) / 1000
        for role, inlet in self._world.inlets.items():
            if inlet.header.trigger_channel and codes.recorded_in in (None, role):
                samples = len(inlet.times_after(now, held))
                inlet.add(now, self._world.leads[role].code(lines, samples))
