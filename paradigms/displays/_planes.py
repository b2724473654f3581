"""A cursor that two sites move at once (Hayashi, 2022)."""

from dataclasses import dataclass
from typing import Any

from bcicore.engine.rules import Axis, Box, Span
from paradigms.displays._base import Display, Live
from paradigms.displays._shapes import (
    BLUE,
    GREY,
    about,
    clamp,
    disc,
    draw_all,
    heading,
    outline,
    patch,
)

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
        self._dots = [disc(window, _CURSOR, "#ffffff")]  # the newest first
        for age in range(1, trail):
            fresh = 1 - age / trail
            dot = disc(window, _CURSOR * (0.4 + 0.4 * fresh), "#ffffff")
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
