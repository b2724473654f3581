"""The experimenter's arming, and keeping the units in the state that it stands for."""

import math
from typing import Literal

from bcicore.message import Message
from bcicore.tms.stimulus import ArmingLimits, Stimulus
from bcicore.tms.units import Order, UnitState, Wiring

# A Magstim disarms itself after 60 s with no pulse. It is refreshed as a trial starts, well
# before its pulse; only in a long wait, or a very long trial, does the second limit come first.
_REFRESH_AT_TRIAL, _REFRESH_ANYWAY = 30.0, 54.0
_LONGEST_CHARGE = 15.0  # s; going from 100% to 0 takes 10
_MOST_UNCONFIRMED = 2


class Armed(Message, frozen=True):
    """The arming that now stands, or why there is none."""

    envelope: ArmingLimits | None = None
    reason: str = ""
    fault: bool = False  # nobody asked for it to end


Said = list[Armed | Order]


class Arming:
    """Every method returns the orders and news that follow from it."""

    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self.envelope: ArmingLimits | None = None
        self.pulses_left = 0
        self.previous: dict[str, int] = {}  # each unit's last intensity under this arming
        self.states: dict[str, UnitState] = {}
        self._offered: ArmingLimits | None = None
        self._ordered = dict.fromkeys(wiring.units, 0)
        self._power: dict[str, int] = {}
        self._idle_since: dict[str, float] = {}
        self._charging_since: dict[str, float] = {}
        self._unconfirmed = 0

    def settled(self, unit: str) -> bool:
        """Whether the unit has reported since its last order took effect."""
        return unit in self.states and self.states[unit].done == self._ordered[unit]

    def offer(self, envelope: ArmingLimits) -> Said:
        said = self.withdraw("a new envelope is on show") if self.envelope else []
        self._offered = envelope if envelope.units.keys() <= self.wiring.units.keys() else None
        return said

    def retract(self) -> None:
        """The envelope has left the screen, so the arm key means nothing."""
        self._offered = None

    def arm(self, now: float) -> Said:
        envelope, self._offered = self._offered, None
        if envelope is None:
            return []
        self.envelope, self.pulses_left, self._unconfirmed = envelope, envelope.pulses, 0
        self.previous = {unit: allowed.start for unit, allowed in envelope.units.items()}
        self._idle_since = dict.fromkeys(envelope.units, now)
        self._charging_since = dict.fromkeys(envelope.units, now)
        self._power = {
            unit: min(start, self.wiring.units[unit].ceiling)
            for unit, start in self.previous.items()
        }
        return [Armed(envelope), *(self._order(unit, "arm") for unit in envelope.units)]

    def withdraw(self, reason: str, fault: bool = False) -> Said:
        """Disarm every unit, whatever state it is thought to be in."""
        news: Said = [Armed(None, reason, fault)] if self.envelope else []
        self.envelope = None
        return [*(self._order(unit, "disarm") for unit in self.wiring.units), *news]

    def report(self, state: UnitState, now: float) -> Said:
        unit = state.unit
        self.states[unit] = state
        if self.envelope is None or unit not in self.envelope.units:
            live = state.status in ("charging", "ready", "unsure") and self.settled(unit)
            return [self._order(unit, "disarm")] if live else []
        if state.status in ("fault", "lost") and (self.settled(unit) or state.status == "lost"):
            named = "" if unit in state.problem else f"The {unit} unit: "
            return self.withdraw(named + state.problem, fault=True)
        if state.status == "standby" and self.settled(unit):
            return self.withdraw(
                f"The {unit} unit went to standby by itself: its stop button, its coil or its "
                "own timer. Check it, then arm again.",
                fault=True,
            )
        if state.status == "ready":
            self._charging_since.pop(unit, None)
        else:
            self._charging_since.setdefault(unit, now)
        return []

    def prepare(self, stimulus: Stimulus, timed: Stimulus | None = None) -> Said:
        """Set each power ahead of the pulse. One outside the envelope never reaches a unit."""
        said: Said = []
        if self.envelope and not all(map(self.envelope.declares, (stimulus, timed or stimulus))):
            return said
        by_unit = {pulse.unit: pulse for pulse in (timed or stimulus).pulses + stimulus.pulses}
        for pulse in by_unit.values():
            allowed = self.envelope.units.get(pulse.unit) if self.envelope else None
            if allowed is None or pulse.intensity == self._power[pulse.unit]:
                continue
            highest = min(allowed.highest, self.wiring.units[pulse.unit].ceiling)
            if allowed.lowest <= pulse.intensity <= highest:
                self._power[pulse.unit] = pulse.intensity
                said.append(self._order(pulse.unit, "power"))
        return said

    def spend(self, stimulus: Stimulus) -> None:
        self.pulses_left -= 1
        self.previous |= {pulse.unit: pulse.intensity for pulse in stimulus.pulses}

    def conclude(self, stimulus: Stimulus, confirmed: list[str], time: float) -> Said:
        """Take the verdict on a pulse that was sent: which units are known to have fired."""
        self._idle_since |= dict.fromkeys(confirmed, time)
        meant = {pulse.unit for pulse in stimulus.pulses}
        if stray := sorted(set(confirmed) - meant):
            return self.withdraw(
                f"The {stray[0]} unit fired when it should have stayed silent. Check the trigger "
                "cables against the rig file before you arm again.",
                fault=True,
            )
        self._unconfirmed = 0 if meant <= set(confirmed) else self._unconfirmed + 1
        if self._unconfirmed >= _MOST_UNCONFIRMED and self.envelope:
            return self.withdraw(
                "Two pulses in a row were sent but not seen. Hold the coil switch, check the "
                "trigger cable, then arm again.",
                fault=True,
            )
        return []

    def keep(self, now: float, trial_starting: bool) -> Said:
        """Refresh idle units, and give up on one that never gets ready."""
        said: Said = []
        longest = _REFRESH_AT_TRIAL if trial_starting else _REFRESH_ANYWAY
        for unit in self.envelope.units if self.envelope else ():
            if now - self._charging_since.get(unit, math.inf) > _LONGEST_CHARGE:
                return said + self.withdraw(
                    f"The {unit} unit did not get ready in {_LONGEST_CHARGE:g} s. Check its "
                    "panel and its coil, then arm again.",
                    fault=True,
                )
            ready = self.settled(unit) and self.states[unit].status == "ready"
            if ready and now - self._idle_since[unit] > longest:
                self._idle_since[unit] = now
                said.append(self._order(unit, "refresh"))
        return said

    def _order(self, unit: str, action: Literal["power", "arm", "disarm", "refresh"]) -> Order:
        self._ordered[unit] += 1
        power = 0 if action == "disarm" else self._power[unit]
        return Order(unit, self._ordered[unit], action, power)
