"""What the engine and the stimulator hardware tell each other."""

from typing import Literal

import msgspec

from bcicore.message import Message


class Unit(msgspec.Struct, frozen=True):
    """The rig's limits for one stimulator."""

    ceiling: int = 100  # % of maximum output
    bistim: bool = False


class Line(msgspec.Struct, frozen=True):
    """A trigger line, with every unit that it reaches."""

    fires: dict[str, float]  # unit -> ms from the trigger to its discharge
    by_command: bool = False  # the unit's serial fire command: too much jitter for a pair
    port: str = ""
    busy_ms: float = 0.0  # after a trigger, the port takes no other for this long


class Wiring(msgspec.Struct, frozen=True):
    """The units in use, and the lines that reach any of them."""

    units: dict[str, Unit] = {}
    lines: dict[str, Line] = {}
    min_interval: float = 4.0  # s between stimuli, whichever units give them


# A BiStim² gives one pulse when power B is zero and the interval is above zero.
# An interval of zero would discharge both halves at once.
BISTIM_SINGLE_PULSE = (0, 10.0)  # power B, interval in ms


class Order(Message, frozen=True):
    """One thing for a unit's driver to do, once. Serial numbers rise by unit.

    power:   set power A and, on a BiStim², `BISTIM_SINGLE_PULSE`. Never arms.
    arm:     set the power likewise, then arm.
    disarm:  goes ahead of everything, and cancels what earlier orders have left to do.
    refresh: poll; only if the answer is "ready", disarm and arm to restart the 60 s timer.
    """

    unit: str
    serial: int
    action: Literal["power", "arm", "disarm", "refresh"]
    power: int = 0


class UnitState(Message, frozen=True):
    """What a unit last reported. Sent whenever any field changes.

    `done` is the newest order that has been carried out or has failed, given time to settle,
    and followed by a fresh reading of status and parameters.

    "unsure" is a unit that should be charging but reads as standby, as some may. It proves no
    pulse and allows none, and within seconds it becomes "ready" or "standby".
    """

    unit: str
    status: Literal["standby", "unsure", "charging", "ready", "fault", "lost"]
    done: int = 0
    power: int | None = None
    power_b: int | None = None  # None on a 200²
    interval_ms: float | None = None  # None on a 200²
    temperature: float | None = None  # °C of the warmer winding, to the nearest half degree
    problem: str = ""  # cause and fix in words, for "fault" and "lost"


class Permit(Message, frozen=True):
    """The interlock's leave to send these triggers, once, starting before `expires`."""

    serial: int
    lines: tuple[tuple[str, float], ...]  # line, and ms after the first trigger
    expires: float
    start: float = 0.0  # not before this; a timed pulse is permitted a few ms ahead


class Sent(Message, frozen=True):
    """When each trigger of a permit left. Fewer times than lines means that `problem` arose."""

    serial: int
    times: tuple[float, ...]
    problem: str = ""
