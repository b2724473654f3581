"""How ERD becomes feedback, and when it asks for a pulse."""

from collections.abc import Mapping

import msgspec

from bcicore.tms.stimulus import Side

Span = tuple[float, float]
Limits = tuple[float | None, float | None]  # ERD in %, both included; None is an open end


class Axis(msgspec.Struct, frozen=True):
    """Maps one site's ERD onto −1 to +1, in two straight pieces, clamped at the ends."""

    site: str
    hemisphere: Side
    points: tuple[float, float, float] = (-100.0, 0.0, 100.0)  # ERD in % at −1, 0 and +1

    @property
    def sign(self) -> int:
        """+1 if more ERD moves the feedback towards +1."""
        return 1 if self.points[2] > self.points[0] else -1

    def position(self, erd: float) -> float:
        low, middle, high = self.points
        offset = (erd - middle) * self.sign
        reach = abs((high if offset > 0 else low) - middle)
        return max(-1.0, min(1.0, offset / reach))

    def limits(self, span: Span) -> Limits:
        """The ERD that is seen within `span`. A clamped value is seen on the edge, so is inside."""
        low, middle, high = self.points
        first, second = (
            None if abs(at) >= 1 else middle + abs(at) * ((high if at > 0 else low) - middle)
            for at in span
        )
        return (first, second) if self.sign > 0 else (second, first)


class Box(msgspec.Struct, frozen=True):
    """A target: one span of positions on each axis, x first."""

    axes: tuple[Axis, ...]
    spans: tuple[Span, ...]

    @property
    def zone(self) -> dict[str, Limits]:
        return {a.site: a.limits(span) for a, span in zip(self.axes, self.spans, strict=True)}


class Rule(msgspec.Struct, frozen=True, omit_defaults=True):
    """When a phase asks for its trial's pulse. Times are in s from the phase's first frame.

    The first clean value in `zone` during `within` asks. Failing that, the time `at` does.
    """

    zone: dict[str, Limits] = {}
    within: Span = (0.0, 0.0)
    at: float | None = None
    after_cue_only: bool = False  # a window that began before the phase may not trigger
    manual: bool = False  # `at` stands for the experimenter's key

    def holds(self, erd: Mapping[str, float]) -> bool:
        return bool(self.zone) and all(
            (low is None or erd[site] >= low) and (high is None or erd[site] <= high)
            for site, (low, high) in self.zone.items()
        )
