"""When a phase asks for its trial's pulse. Times are in s from the phase's first frame."""

from dataclasses import dataclass

import numpy as np

from bcicore.engine.rules import Box, Rule, Span


@dataclass(frozen=True)
class InBox:
    """Ask for the pulse at the first clean value that lies in a box.

    Attributes
    ----------
    box : Box
        The target, such as one from `Calibration.box`.
    within : (float, float)
        When the EEG may trigger, in s from the phase's first frame.
    otherwise : (float, float), optional
        If it has not, the pulse comes at a random time between these. By default there is none.
    after_cue_only : bool
        If True, a window that began before the phase cannot trigger.
    """

    box: Box
    within: Span
    otherwise: Span | None = None
    after_cue_only: bool = False


@dataclass(frozen=True)
class OverLevel:
    """Ask for the pulse at the first clean value whose ERD reaches a level, or else not at all.

    Attributes
    ----------
    site : str
        The name of a tracked site.
    level : float
        ERD in %.
    within : (float, float)
        When the EEG may trigger, in s from the phase's first frame.
    after_cue_only : bool
        If True, a window that began before the phase cannot trigger.
    """

    site: str
    level: float
    within: Span
    after_cue_only: bool = False


@dataclass(frozen=True)
class At:
    """Ask for the pulse at a time, whatever the EEG does.

    Attributes
    ----------
    time : float or (float, float)
        In s from the phase's first frame. With two numbers, at random between them.
    """

    time: float | Span


When = InBox | OverLevel | At


def as_rule(when: When, random: np.random.Generator) -> Rule:
    def draw(time: float | Span) -> float:
        return float(random.uniform(*time) if isinstance(time, tuple | list) else time)

    if isinstance(when, At):
        return Rule(at=draw(when.time))
    within = float(when.within[0]), float(when.within[1])
    if isinstance(when, OverLevel):
        return Rule({when.site: (float(when.level), None)}, within, None, when.after_cue_only)
    at = None if when.otherwise is None else draw(when.otherwise)
    return Rule(when.box.zone, within, at, when.after_cue_only)
