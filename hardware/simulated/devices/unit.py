"""What all emulated stimulators share, and the one that has only a panel and a trigger input."""

import math
from collections.abc import Callable
from typing import Protocol

from hardware.simulated.faults.episodes import Episode

_ROOM, _COOL_ENOUGH, _CUT_OUT = 22.0, 38.0, 40.0  # °C
_HEAT, _COOLING = 0.35, 600.0  # °C for a pulse at full power; time constant in s
_RECHARGE = 1.0  # s


class World(Protocol):
    def log(self, event: str, time: float, **fields: object) -> None: ...

    def schedule(self, time: float, action: Callable[[float], None]) -> None: ...

    def discharge(self, unit: str, power: int, trigger: str, time: float) -> None: ...

    def command_latency(self) -> float: ...


class EmulatedUnit:
    """By itself, a unit that is set by hand. Times are in s from the start."""

    def __init__(self, name: str, world: World, faults: list[Episode]) -> None:
        self.name, self._world, self._faults = name, world, faults
        self.armed, self.power_a = False, 30
        self._ready_at = self._heat = self._heated_at = self._hot_until = 0.0
        self._disarmed_at = -math.inf

    def advance(self, now: float) -> None:
        """Do what the unit does by itself until `now`."""

    def receive(self, data: bytes, now: float) -> bytes:
        """Take bytes from the serial cable, perhaps none. Returns what the unit sends."""
        return b""

    def turn_knob(self, power: int, now: float) -> None:
        self.power_a = power

    def arm_at_panel(self, now: float) -> None:
        if not self.armed and now >= self._hot_until:
            self.armed = True
            self._world.log("arm", now, unit=self.name, power=self.power_a)

    def trigger(self, source: str, now: float) -> None:
        self.advance(now)
        if reason := self._refusal(now):
            self._world.log("refused", now, unit=self.name, trigger=source, reason=reason)
        else:
            self._fire(source, now)

    def disarm(self, cause: str, now: float) -> None:
        if self.armed:
            self.armed, self._disarmed_at = False, now
            self._world.log("disarm", now, unit=self.name, cause=cause)

    def temperature(self, now: float) -> float:
        return _ROOM + self._heat * math.exp((self._heated_at - now) / _COOLING)

    def warm(self, celsius: float, now: float) -> None:
        self._heat, self._heated_at = celsius - _ROOM, now
        if celsius >= _CUT_OUT:
            self._hot_until = now + _COOLING * math.log(self._heat / (_COOL_ENOUGH - _ROOM))
            self.disarm("overheat", now)

    def _fire(self, source: str, now: float) -> None:
        self._world.discharge(self.name, self.power_a, source, now)
        self._ready_at = now + _RECHARGE
        self._warm_by([self.power_a], now)

    def _warm_by(self, powers: list[int], now: float) -> None:
        self.warm(self.temperature(now) + _HEAT * sum(each**2 for each in powers) / 100**2, now)

    def _ready(self, now: float) -> bool:
        return self.armed and now >= self._ready_at and not self._has_fault("not_ready", now)

    def _refusal(self, now: float) -> str:
        if not self._ready(now):
            return "charging" if self.armed else "standby"
        return "coil_switch" if self._has_fault("coil_switch", now) else ""

    def _has_fault(self, kind: str, now: float) -> bool:
        return any(each.kind == kind and each.holds(now) for each in self._faults)
