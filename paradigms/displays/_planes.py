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

_REACH = 0.35  # window heights from the centre of the square to its edge
_CURSOR = 0.016  # its radius


class _Square:
    """The square with its axes, the targets under them, and the cursor with its trail."""

    def __init__(
        self, window: Any, targets: list[tuple[Span, Span, str]], trail: int, cue: str
    ) -> None:
        whole = (-_REACH, _REACH)
        self._background = [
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
        draw_all(self._background)
        draw_all(self._dots[: len(positions)][::-1])


def _scaled(span: Span) -> Span:
    return _REACH * clamp(span[0]), _REACH * clamp(span[1])


@dataclass
class Plane(Display):
    """A cursor that the ERD of two sites moves over a square, with a blue target box.

    Parameters
    ----------
    box : Box
        The two axes, x first, and the target on them. `Calibration.box` makes one.
    trail : int
        How many positions are drawn: the cursor, and the fading dots behind it.
    cue : str
        A word to show above the picture, such as "Imagine". Empty: none.
    active : bool
        False: there is no cursor and no feedback. The rest of the picture stays.
    show_box : bool
        False: the target is not drawn.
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
        self._square = _Square(
            window, [(x, y, BLUE)] if self.show_box else [], self.trail, self.cue
        )

    def draw(self, live: Live) -> None:
        self._square.draw(self._look(live))

    def _look(self, live: Live) -> list[tuple[float, ...]]:
        return self._square.positions(live) if self.active else []


@dataclass
class ScorePlane(Display):
    """A cursor on a square, with a row of boxes worth 5 to 15 points.

    The boxes are in the right half, and get lighter to the right. The picture does not show
    which site moves which axis, so the participant stays blind.

    Parameters
    ----------
    x, y : Axis
        The sites that move the cursor sideways, and up and down.
    level : float
        The ERD on `y`, in %, at the bottom of the boxes. They reach to the top of the square.
    trail : int
        How many positions are drawn: the cursor, and the fading dots behind it.
    cue : str
        A word to show above the picture, such as "Imagine". Empty: none.
    active : bool
        False: there is no cursor and no feedback. The rest of the picture stays.
    show_boxes : bool
        False: the boxes are not drawn.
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
        # Scoring rounds x to the nearest tenth, so the first and last boxes are half as wide.
        boxes = [
            ((max(0, (step - 0.5) / 10), (step + 0.5) / 10), y, _blue(step / 10))
            for step in range(11 if self.show_boxes else 0)
        ]
        self._square = _Square(window, boxes, self.trail, self.cue)

    def draw(self, live: Live) -> None:
        self._square.draw(self._look(live))

    def _look(self, live: Live) -> list[tuple[float, ...]]:
        return self._square.positions(live) if self.active else []


def _blue(lightness: float) -> str:
    shades = zip((10, 25, 105), (90, 170, 255), strict=True)
    return "#" + "".join(
        f"{round(dark + lightness * (light - dark)):02x}" for dark, light in shades
    )


@dataclass
class Scores(Display):
    """The last score as a number, beside a bar chart of the last 20 scores.

    Parameters
    ----------
    history : sequence of int
        The scores so far, in points, with the newest last.
    highest : int
        The score at the top of the chart.
    cue : str
        A word to show above the picture, such as "Imagine". Empty: none.
    """

    history: Sequence[int]
    highest: int = 765
    cue: str = ""

    def __post_init__(self) -> None:
        self.history = tuple(self.history)  # a copy, as the caller may add to its list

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
