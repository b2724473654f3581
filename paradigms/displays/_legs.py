"""Drawn leg movements, for a lab that has no video clips of its own."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from bcicore.tms.stimulus import Side
from paradigms.displays._base import Display, Live
from paradigms.displays._shapes import BLUE, DIM, WHITE, Point, clamp, disc, draw_all, polygon

# The figure sits facing right. The shin hangs from the knee, and the foot turns about the heel.
_KNEE = (0.0, 0.07)
_SHIN = 0.36
_FLOOR = _KNEE[1] - _SHIN - 0.045
_BALL = 0.075
_LEG = "#e8c0a0"
_STRIKE = 0.195  # the share of the duration at which the toe meets the ball


@dataclass
class LegMovement(Display):
    """A drawing of a seated person who moves one leg, seen from the side.

    The leg starts to move at 1/8 of `duration`, and is back at 3/4. In dorsiflexion, that is
    when the sole meets the floor.

    Parameters
    ----------
    kind : {"dorsiflexion", "extension", "kick"}
        Raise the foot, straighten the knee, or straighten it to kick a ball.
    side : {"right", "left"}
        The leg that moves.
    duration : float
        The length of the animation, in s.
    """

    kind: Literal["dorsiflexion", "extension", "kick"]
    side: Side = "right"
    duration: float = 2.0

    def build(self, window: Any) -> None:
        self._facing = 1 if self.side == "right" else -1

        def part(colour: str, *corners: Point) -> Any:
            return polygon(window, [self._mirrored(corner) for corner in corners], colour)

        def block(colour: str, left: float, right: float, low: float, high: float) -> Any:
            return part(colour, (left, low), (right, low), (right, high), (left, high))

        knee = self._mirrored(_KNEE)
        self._still = [
            block(DIM, -0.65, 0.65, _FLOOR - 0.008, _FLOOR),
            block(DIM, -0.5, -0.47, _FLOOR, 0.4),
            block(DIM, -0.13, -0.1, _FLOOR, 0.0),
            block(DIM, -0.5, -0.08, -0.025, 0.005),
            part("#8090a8", (-0.46, 0.1), (-0.27, 0.1), (-0.26, 0.5), (-0.46, 0.5)),
            disc(window, 0.08, BLUE, self._mirrored((-0.385, 0.085))),
            part(BLUE, (-0.385, 0.005), (0, 0.015), (0, 0.125), (-0.385, 0.165)),
            disc(window, 0.055, BLUE, knee),
        ]
        self._shin = part(_LEG, (-0.05, 0), (0.05, 0), (0.028, -_SHIN), (-0.028, -_SHIN))
        self._shin.pos = knee
        self._foot = part(
            WHITE,
            *[(-0.035, 0.03), (-0.042, -0.02), (-0.025, -0.045), (0.16, -0.045)],
            *[(0.17, -0.03), (0.15, -0.01), (0.035, 0.035)],
        )
        self._ball = [disc(window, _BALL, "#f0f0f0"), *(_panel(window, n) for n in range(6))]

    def draw(self, live: Live) -> None:
        share = clamp(live.time / self.duration, 0)
        swing = math.sin(math.pi * clamp((share - 1 / 8) / (5 / 8), 0)) ** 2
        knee, toes = (0.0, 28 * swing) if self.kind == "dorsiflexion" else (70 * swing, 0.0)
        turn = math.radians(knee)
        ankle = (_KNEE[0] + _SHIN * math.sin(turn), _KNEE[1] - _SHIN * math.cos(turn))
        self._shin.ori = -self._facing * knee
        self._foot.ori = -self._facing * (knee + toes)
        self._foot.pos = self._mirrored((ankle[0], ankle[1] + 0.006 * toes / 28))
        draw_all([self._shin, self._foot, *self._still])
        if self.kind == "kick":
            flown = max(0.0, share - _STRIKE) / 0.3
            place = (0.3 + 0.9 * flown, _FLOOR + _BALL + 0.6 * flown - 0.12 * flown**2)
            for piece in self._ball:
                piece.pos, piece.ori = self._mirrored(place), self._facing * 300 * flown
                piece.draw()

    def _mirrored(self, point: Point) -> Point:
        return self._facing * point[0], point[1]


def _panel(window: Any, number: int) -> Any:
    """One of a football's black pentagons: the middle one, or one of the five around it."""
    away, size = (0.0, 0.3) if number == 5 else (0.76, 0.22)
    towards = math.tau * (number / 5 + 0.25)
    turns = [towards + math.tau * corner / 5 + (math.pi if away else 0) for corner in range(5)]
    corners = [
        (
            _BALL * (away * math.cos(towards) + size * math.cos(turn)),
            _BALL * (away * math.sin(towards) + size * math.sin(turn)),
        )
        for turn in turns
    ]
    return polygon(window, corners, "#202020")
