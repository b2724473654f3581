"""What every display is, and what it is told on each frame."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

from bcicore.engine.rules import Axis, Span

_LONGEST_TRAIL = 50


@dataclass
class Live:
    """The state of the phase on the screen."""

    time: float = 0.0  # s since its first frame
    # The feedback's positions in this phase, newest last: one value from −1 to +1 for each axis.
    trail: deque[tuple[float, ...]] = field(default_factory=lambda: deque(maxlen=_LONGEST_TRAIL))
    levels: dict[str, float] = field(default_factory=dict)  # newest, for each metered channel


class Display:
    """One screen. `build` makes ordinary PsychoPy stimuli, and `draw` draws them.

    Import PsychoPy inside `build`, since virtual time has no window and calls no method here.
    The window's units are "height". Displays that compare equal, as dataclasses do, are built
    only once.
    """

    def axes(self) -> tuple[Axis, ...]:
        """What the engine should turn into the positions of `Live.trail`."""
        return ()

    def target(self) -> tuple[Span, ...]:
        """On each axis, the stretch that the participant is asked to reach."""
        return tuple((0.5, 1.0) for _ in self.axes())

    def meter(self) -> tuple[str, ...]:
        """The muscles, or "force", that `Live.levels` should hold."""
        return ()

    def build(self, window: Any) -> None:
        """Called once, ahead of the first frame."""

    def start(self) -> None:
        """Called just after the first frame of each phase: the moment to start a sound."""

    def draw(self, live: Live) -> None:
        """Called on every frame."""

    def stop(self) -> None:
        """Called when another display takes over."""
