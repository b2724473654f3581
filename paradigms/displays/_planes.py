"""A cursor that two sites move at once (Hayashi, 2022)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from bcicore.engine.rules import Axis, Box, Span
from paradigms.displays._base import Display, Live
from paradigms.displays._shapes import (
    BLUE,
    DIM,
    GREY,
    LINE,
    WHITE,
    about,
    clamp,
    disc,
    draw_all,
    heading,
    outline,
    patch,
)
from paradigms.displays._text import text

_REACH = 0.35  # from the origin to an edge
_CURSOR = 0.016


class _Field:
    """The square with its axes, the targets under them, and the cursor with its trail."""

    def __init__(
        self, window: Any, targets: list[tuple[Span, Span, str]], trail: int, cue: str
    ) -> None:
        whole = (-_REACH, _REACH)
        self._ground = [
            *(patch(window, _scaled(x), _scaled(y), colour) for x, y, colour in targets),
            patch(window, whole, about(0), GREY),
            patch(window, about(0), whole, GREY),
            *outline(window, whole, whole),
            *heading(window, cue),
        ]
        self._dots = [disc(window, _CURSOR, WHITE)]  # the newest first
        for age in range(1, trail):
            fresh = 1 - age / trail
            dot = disc(window, _CURSOR * (0.4 + 0.4 * fresh), WHITE)
            dot.opacity = 0.15 + 0.5 * fresh
            self._dots.append(dot)
        self._placed: list[tuple[float, ...]] = []

    def positions(self, live: Live) -> list[tuple[float, ...]]:
        """The newest first. Until the first value comes, the cursor waits at the origin."""
        return list(live.trail)[: -len(self._dots) - 1 : -1] or [(0.0, 0.0)]

    def draw(self, positions: list[tuple[float, ...]]) -> None:
        if positions != self._placed:  # moving a stimulus costs more than drawing it
            for dot, position in zip(self._dots, positions, strict=False):
                dot.pos = [_REACH * clamp(value) for value in position]
            self._placed = positions
        draw_all(self._ground)
        draw_all(self._dots[: len(positions)][::-1])


def _scaled(span: Span) -> Span:
    return _REACH * clamp(span[0]), _REACH * clamp(span[1])


@dataclass
class Plane(Display):
    """The cursor plane with one blue target. `trail` counts the cursor itself.

    With `active=False` there is no feedback and no cursor, and the rest of the picture stays.
    """

    box: Box
    trail: int = 6
    cue: str = ""
    active: bool = True
    show_box: bool = True

    def axes(self) -> tuple[Axis, ...]:
        return self.box.axes if self.active else ()

    def target(self) -> tuple[Span, ...]:
        return self.box.spans if self.active else ()

    def build(self, window: Any) -> None:
        x, y = self.box.spans
        self._field = _Field(window, [(x, y, BLUE)] if self.show_box else [], self.trail, self.cue)

    def draw(self, live: Live) -> None:
        self._field.draw(self._look(live))

    def _look(self, live: Live) -> list[tuple[float, ...]]:
        return self._field.positions(live) if self.active else []


@dataclass
class ScorePlane(Display):
    """The cursor plane with a row of boxes, lighter to the right, for 5 to 15 points.

    They reach from `level`, which is ERD in % on the axis `y`, to the top. The picture does not
    show which sites the axes stand for. With `active=False` there is no feedback and no cursor.
    """

    x: Axis
    y: Axis
    level: float
    trail: int = 10
    cue: str = ""
    active: bool = True
    show_boxes: bool = True

    def axes(self) -> tuple[Axis, ...]:
        return (self.x, self.y) if self.active else ()

    def target(self) -> tuple[Span, ...]:
        return ((0.0, 1.0), (self.y.position(self.level), 1.0)) if self.active else ()

    def build(self, window: Any) -> None:
        y = (self.y.position(self.level), 1.0)
        # A score is rounded to the nearest tenth of the axis, so the end boxes are half as wide.
        boxes = [
            ((max(0, (step - 0.5) / 10), (step + 0.5) / 10), y, _blue(step / 10))
            for step in range(11 if self.show_boxes else 0)
        ]
        self._field = _Field(window, boxes, self.trail, self.cue)

    def draw(self, live: Live) -> None:
        self._field.draw(self._look(live))

    def _look(self, live: Live) -> list[tuple[float, ...]]:
        return self._field.positions(live) if self.active else []


def _blue(lightness: float) -> str:
    shades = zip((10, 25, 105), (90, 170, 255), strict=True)
    return "#" + "".join(
        f"{round(dark + lightness * (light - dark)):02x}" for dark, light in shades
    )


@dataclass
class Scores(Display):
    """The last score of `history` on the left, and the last 20 as bars up to `highest`."""

    history: Sequence[int]
    highest: int = 765
    cue: str = ""

    def __post_init__(self) -> None:
        self.history = tuple(self.history)  # the caller's list goes on growing

    def build(self, window: Any) -> None:
        left, step, floor, tall = -0.2, 0.04, -0.25, 0.5
        shown = self.history[-20:]
        self._parts = [
            *outline(window, (left - 0.01, left + 20 * step + 0.01), (floor, floor + tall), DIM),
            *heading(window, self.cue),
        ]
        for place, score in enumerate(shown):
            x = left + (place + 0.5) * step
            top = floor + max(tall * clamp(score / self.highest, 0), LINE)
            colour = WHITE if place == len(shown) - 1 else BLUE
            self._parts.append(patch(window, about(x, 0.7 * step), (floor, top), colour))
        if shown:
            last = text(window, str(shown[-1]), height=0.14, pos=(-0.43, 0), room=(0.36, 0.3))
            self._parts.append(last)

    def draw(self, live: Live) -> None:
        draw_all(self._parts)

    def _look(self, live: Live) -> object:
        return ()
