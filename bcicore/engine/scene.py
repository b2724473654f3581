"""What a participant can see and feel. The virtual participant is told only this."""

from typing import Literal

import msgspec

from bcicore.message import Message
from bcicore.tms.stimulus import Side

Task = Literal["rest", "ready", "imagery", "movement", "contraction", "observation"]


class Aim(msgspec.Struct, frozen=True):
    """One axis of visible feedback, and the stretch of it to aim for (the axis spans ±1)."""

    hemisphere: Side
    low: float
    high: float
    sign: int = 1  # +1 if more ERD moves the feedback towards +1


class Scene(Message, frozen=True):
    """The task on the screen, from now until the next scene."""

    task: Task = "rest"
    side: Side = "right"
    limb: str = "finger"
    aims: tuple[Aim, ...] = ()  # one per axis of the cursor; none without feedback
    effort: float = 0.0  # share of maximal contraction asked for
    goal: bool = False  # the movement has a target, such as a ball to kick


class Cursor(Message, frozen=True):
    """Where the visible feedback stands, one value per aim."""

    position: tuple[float, ...]


class Coils(Message, frozen=True):
    """Each unit's coil: the hemisphere it is held over (None: off the head) and for what muscle."""

    places: dict[str, tuple[Side | None, str | None]]


class Knob(Message, frozen=True):
    """The experimenter has set a unit by hand to this power, and charged it; or to standby."""

    unit: str
    power: int | None


Sight = Scene | Cursor | Coils | Knob
