"""The colours and plain shapes that the displays share. Lengths are in window heights."""

import math
from collections.abc import Sequence
from typing import Any

from bcicore.engine.rules import Span
from paradigms.displays._text import text

Point = tuple[float, float]

WHITE, GREY, DIM, BLUE = "#ffffff", "#9a9a9a", "#555555", "#2060e0"
LINE = 0.003


def polygon(window: Any, corners: Sequence[Point], colour: str, pos: Point = (0.0, 0.0)) -> Any:
    """A filled polygon. It must be convex."""
    from psychopy.visual.shape import BaseShapeStim

    return BaseShapeStim(
        window, vertices=corners, fillColor=colour, lineColor=None, pos=pos, interpolate=False
    )


def patch(window: Any, x: Span, y: Span, colour: str) -> Any:
    """A filled rectangle."""
    return polygon(window, [(x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1])], colour)


def disc(window: Any, radius: float, colour: str, pos: Point = (0.0, 0.0)) -> Any:
    turns = [math.tau * step / 48 for step in range(48)]
    return polygon(
        window, [(radius * math.cos(a), radius * math.sin(a)) for a in turns], colour, pos
    )


def about(middle: float, width: float = LINE) -> Span:
    """The span of this width around `middle`."""
    return middle - width / 2, middle + width / 2


def outline(window: Any, x: Span, y: Span, colour: str = GREY) -> list[Any]:
    """A frame of four thin rectangles, as graphics drivers draw lines at different widths."""
    across = (x[0] - LINE / 2, x[1] + LINE / 2)
    return [patch(window, about(at), y, colour) for at in x] + [
        patch(window, across, about(at), colour) for at in y
    ]


def heading(window: Any, cue: str) -> list[Any]:
    """The cue above a feedback display, if there is one."""
    return [text(window, cue, height=0.055, pos=(0, 0.43), room=(1.2, 0.09))] if cue else []


def clamp(value: float, low: float = -1.0, high: float = 1.0) -> float:
    return max(low, min(high, value))


def draw_all(stimuli: Sequence[Any]) -> None:
    for stimulus in stimuli:
        stimulus.draw()
