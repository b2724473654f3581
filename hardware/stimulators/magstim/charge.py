"""Deciding whether a unit is charging, or was stopped with its stop button.

It is not documented whether every unit sets the ARMED bit while it charges. One that does not may
report standby, as a stopped unit does. So we wait: a charging unit becomes ready by itself, and a
stopped one never does. No arm command is sent meanwhile, because it would undo the stop button.
"""

import math
from typing import Literal

from hardware.stimulators.magstim import frames
from hardware.stimulators.magstim.frames import Reply

Cause = Literal["arming", "pulse", "power"]
_LONGEST = 4.5  # s; the slowest rated recharge is 4
_TO_SHOW = 0.09  # s in which a unit may still read as ready, though its charge has gone


class Charge:
    def __init__(self) -> None:
        self._shown: set[Cause] = set()  # causes after which this unit has reported charging
        self._cause: Cause | None = None
        self._since = self._until = -math.inf

    def expect(self, cause: Cause, moment: float, seconds: float = 0.0) -> None:
        """An armed unit should start to charge at `moment`, perhaps for `seconds` longer."""
        if cause not in self._shown:
            self._cause, self._since = cause, moment
            self._until = max(self._until, moment + seconds + _LONGEST)

    def forget(self) -> None:
        self._cause, self._until = None, -math.inf

    def status(self, reply: Reply, now: float) -> Literal["standby", "unsure", "charging", "ready"]:
        if reply.status & frames.READY:
            if now > self._since + _TO_SHOW:
                self.forget()
            return "ready"
        if reply.armed:
            if self._cause:
                self._shown.add(self._cause)
            self.forget()
            return "charging"
        return "unsure" if now < self._until else "standby"
