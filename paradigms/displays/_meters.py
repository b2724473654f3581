"""Displays that show one value."""

import math
from dataclasses import dataclass
from typing import Any

from bcicore.engine.rules import Axis, Span
from paradigms.displays._base import Display, Live
from paradigms.displays._shapes import (
    BLUE,
    DIM,
    GREY,
    WHITE,
    about,
    clamp,
    disc,
    draw_all,
    heading,
    outline,
    patch,
)

_REACH = 0.35  # window heights from the middle of a bar to its end
_WIDTH = 0.14


class _Column:
    """A frame that fills from one end. Positions run from −1 (empty) to +1 (full)."""

    def __init__(self, window: Any, colour: str, vertical: bool = True) -> None:
        self._window, self._vertical = window, vertical
        self._frame = outline(window, *self._as_xy(about(0, _WIDTH), (-_REACH, _REACH)))
        self._fill = patch(window, *self._as_xy(about(0, _WIDTH), (0, 1)), colour)
        self._fill.pos = self._as_xy(0, -_REACH)
        self._position = -1.0

    def _as_xy(self, across: Any, along: Any) -> tuple[Any, Any]:
        return (across, along) if self._vertical else (along, across)

    def mark(self, span: Span, colour: str) -> Any:
        """A stripe across the column, and wider than it."""
        along = (_REACH * clamp(span[0]), _REACH * clamp(span[1]))
        return patch(self._window, *self._as_xy(about(0, 1.6 * _WIDTH), along), colour)

    def draw(self, position: float) -> None:
        if (position := clamp(position)) > -1:
            if position != self._position:
                self._fill.size = self._as_xy(1, _REACH * (position + 1))
                self._position = position
            self._fill.draw()
        draw_all(self._frame)


@dataclass
class Bar(Display):
    """A bar that fills as the ERD of one site changes.

    Parameters
    ----------
    axis : Axis
        The site, and the ERD at which the bar is empty (−1), half full (0) and full (+1).
    vertical : bool
        True: it fills from the bottom. False: it fills from the left.
    level : float or None
        Draws a target line at this ERD, in %.
    cue : str
        A word to show above the picture, such as "Imagine". Empty: none.
    active : bool
        False: the bar stays empty, and gives no feedback.
    """

    axis: Axis
    vertical: bool = True
    level: float | None = None
    cue: str = ""
    active: bool = True

    def axes(self) -> tuple[Axis, ...]:
        return (self.axis,) if self.active else ()

    def target(self) -> tuple[Span, ...]:
        if self.level is None or not self.active:
            return super().target()
        return ((self.axis.position(self.level), 1.0),)

    def build(self, window: Any) -> None:
        self._column = _Column(window, BLUE, self.vertical)
        self._overlay = heading(window, self.cue)
        if self.level is not None:
            self._overlay.append(
                self._column.mark(about(self.axis.position(self.level), 0.016), WHITE)
            )

    def draw(self, live: Live) -> None:
        self._column.draw(self._look(live))
        draw_all(self._overlay)

    def _look(self, live: Live) -> float:
        return live.trail[-1][0] if self.active and live.trail else -1.0


@dataclass
class Ball(Display):
    """A ball that rises and falls with the ERD of one site.

    Parameters
    ----------
    axis : Axis
        The site, and the ERD at which the ball is at the bottom (−1), middle (0) and top (+1).
    cue : str
        A word to show above the picture, such as "Imagine". Empty: none.
    active : bool
        False: the ball stays in the middle, and gives no feedback.
    """

    axis: Axis
    cue: str = ""
    active: bool = True

    def axes(self) -> tuple[Axis, ...]:
        return (self.axis,) if self.active else ()

    def build(self, window: Any) -> None:
        reach = 0.9 * _REACH
        self._track = [
            patch(window, about(0), (-reach, reach), DIM),
            *(patch(window, about(0, _WIDTH), about(y), GREY) for y in (-reach, 0, reach)),
            *heading(window, self.cue),
        ]
        self._ball = disc(window, 0.045, WHITE)

    def draw(self, live: Live) -> None:
        self._ball.pos = (0, 0.9 * _REACH * clamp(self._look(live)))
        draw_all([*self._track, self._ball])

    def _look(self, live: Live) -> float:
        return live.trail[-1][0] if self.active and live.trail else 0.0


@dataclass
class Gauge(Display):
    """A bar that shows force or EMG, with a green target band half way up.

    Parameters
    ----------
    channel : str
        A muscle of the rig, such as "right_TA", or "force".
    goal : float
        The level at the middle of the band: µV RMS for a muscle, or the force channel's unit.
    zero : float
        The level at which the bar is empty, in the same unit.
    tolerance : float
        How far the band reaches on each side of `goal`, as a share of `goal` − `zero`.
    smoothing : float
        The time constant of the bar, in s. Force needs none, and EMG about 0.3.
    cue : str
        A word to show above the picture, such as "Imagine". Empty: none.
    """

    channel: str
    goal: float
    zero: float = 0.0
    tolerance: float = 0.1
    smoothing: float = 0.0
    cue: str = ""

    def __post_init__(self) -> None:
        if self.goal == self.zero:
            raise ValueError("A gauge's goal must differ from its zero.")

    def meter(self) -> tuple[str, ...]:
        return (self.channel,)

    def build(self, window: Any) -> None:
        self._column = _Column(window, WHITE)
        self._background = [
            self._column.mark((-self.tolerance, self.tolerance), "#10a040"),
            *heading(window, self.cue),
        ]
        self._time, self._position = 0.0, -1.0

    def draw(self, live: Live) -> None:
        level = live.levels.get(self.channel, math.nan)
        if math.isfinite(level):  # otherwise it stays where it was
            position = (level - self.goal) / (self.goal - self.zero)
            passed = max(live.time - self._time, 0.0)
            kept = math.exp(-passed / self.smoothing) if self.smoothing else 0.0
            self._position = position + kept * (self._position - position)
        self._time = live.time
        draw_all(self._background)
        self._column.draw(self._position)

    def stop(self) -> None:
        self._time, self._position = 0.0, -1.0
