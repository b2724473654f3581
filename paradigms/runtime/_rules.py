"""When a phase asks for its trial's pulse. Times are in s from the phase's first frame."""

from dataclasses import dataclass

import numpy as np

from bcicore.engine.rules import Box, Rule, Span


@dataclass(frozen=True)
class InBox:
    """At the first clean value in the box during `within`; failing that, at random in `otherwise`.

    With `after_cue_only`, a window that began before the phase cannot trigger.
    """

    box: Box
    within: Span
    otherwise: Span | None = None
    after_cue_only: bool = False


@dataclass(frozen=True)
class OverLevel:
    """At the first clean value of a site's ERD that reaches `level`, in %. Else not at all."""

    site: str
    level: float
    within: Span
    after_cue_only: bool = False


@dataclass(frozen=True)
class At:
    """At a time, or at random between two."""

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
