"""The messages between the engine and the stimulators. A unit is one stimulator."""

from typing import Literal

import msgspec

from bcicore.message import Message

SecondPulse = tuple[int | None, float | None]  # its power, and the interval before it in ms


class Unit(msgspec.Struct, frozen=True):
    """The rig's limit for one stimulator, and the facts of its model. Defaults are format 1's."""

    ceiling: int = 100  # % of maximum output
    bistim: bool = False  # how format 1 stored `single_pulse = (0, 10.0)`
    single_pulse: SecondPulse = (None, None)  # what it reports when it is set for a single pulse
    idle_limit: float | None = 60.0  # s with no pulse after which it disarms itself
    declared: bool = False  # it is set by hand and reads nothing back, so `Declared` is needed
    shows_discharge: bool = True  # whether its own reports can prove a pulse
    lapses: bool = True  # whether it disarms itself when its cable falls silent

    def is_single(self, reported: SecondPulse) -> bool:
        """Whether a unit that reports this gives one pulse for a trigger."""
        return reported == ((0, 10.0) if self.bistim else self.single_pulse)


class Line(msgspec.Struct, frozen=True):
    """A trigger line, with every unit that it reaches."""

    fires: dict[str, float]  # unit -> ms from the trigger to its discharge
    by_command: bool = False  # fires by serial command, whose timing is too uneven for a pair
    port: str = ""
    busy_ms: float = 0.0  # after a trigger, the port takes no other for this long


class Wiring(msgspec.Struct, frozen=True):
    """The units in use, and the lines that reach any of them."""

    units: dict[str, Unit] = {}
    lines: dict[str, Line] = {}
    min_interval: float = 4.0  # s between stimuli, whichever units give them


class Order(Message, frozen=True):
    """A command that a unit's driver carries out once. Each unit has its own serial numbers.

    power:   set the power, for a single pulse. This never arms the unit.
    arm:     set the power in the same way, then arm.
    disarm:  runs before any waiting order, and cancels the rest of those orders.
    refresh: ask for the status. Only if it is "ready", disarm and arm to restart its idle timer.
    """

    unit: str
    serial: int
    action: Literal["power", "arm", "disarm", "refresh"]
    power: int = 0


class UnitState(Message, frozen=True):
    """What a unit last reported. It is sent whenever any field changes.

    `done` is the serial number of the newest finished order. An order is finished when it has been
    carried out or has failed, the unit has had time to settle, and its status and parameters have
    been read again.

    "unsure" means that the unit should be charging, but reports standby, as some models may do. In
    this state no pulse is permitted, and none is confirmed. Within seconds it becomes "ready" or
    "standby".
    """

    unit: str
    status: Literal["standby", "unsure", "charging", "ready", "fault", "lost"]
    done: int = 0
    power: int | None = None
    power_b: int | None = None  # None on a unit that has no second pulse
    interval_ms: float | None = None  # likewise
    temperature: float | None = None  # °C of the warmer winding, to the nearest half degree
    problem: str = ""  # cause and fix in words, for "fault" and "lost"
    declared: bool = False  # it is set by hand, and `status` only says if triggers may be sent
    still_enabled: bool = False  # it does not disarm itself, and has not confirmed a disarm


class Declared(Message, frozen=True):
    """The experimenter has typed what a unit's panel shows, and confirmed single-pulse mode."""

    unit: str
    power: int


class Permit(Message, frozen=True):
    """The interlock's permission to send these triggers once. The first must precede `expires`."""

    serial: int
    lines: tuple[tuple[str, float], ...]  # line, and ms after the first trigger
    expires: float
    start: float = 0.0  # the earliest time to send; a timed pulse is permitted a few ms early


class Sent(Message, frozen=True):
    """When each trigger of a permit was sent. If some were not sent, `problem` says why."""

    serial: int
    times: tuple[float, ...]
    problem: str = ""
