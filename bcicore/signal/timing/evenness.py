"""Measures how even a stream's stamps are, and sets the sample clock's tolerances from that."""

import math
from collections import deque

TRIGGER_TOLERANCE = 0.015  # s: a stream that could hide a longer loss triggers no pulse
MOST_PATIENCE = 2.5  # s

_LEAST_PATIENCE = 0.5  # s
_BLOCKS_IN_SPAN = 5  # the floor's unsteadiness is measured from one span of 0.5 s to the next
_MEMORY = 120  # spans: one minute
_FEWEST_SPANS = 4
_LEAST_SLACK, _MOST_SLACK = 0.001, 0.12  # s
_SLACK_PER_WOBBLE = 4
_PATIENCE_PER_WAIT = 4  # a stream that is on time only now and then may miss a few turns


class Evenness:
    """The timing of a stream over the last minute. `clock.py` explains lag and floor.

    Attributes
    ----------
    known : bool
        Whether enough of the stream has been seen to set the limits.
    slack : float
        How far above the floor a sample's lag may be for it to count as on time, in s.
    patience : float
        How long to wait for late samples before they count as lost, in s.
    """

    def __init__(self, rate: float, block: float) -> None:
        self._least_slack, self._span = max(0.5 / rate, _LEAST_SLACK), block * _BLOCKS_IN_SPAN
        self.known, self.slack, self.patience = False, self._least_slack, MOST_PATIENCE
        self.wobble = 0.0  # how much the floor usually moves from one span to the next
        self.drift = 0.0
        self._moves: deque[float] = deque(maxlen=_MEMORY)
        self._spreads: deque[float] = deque(maxlen=_MEMORY)
        self._waits: deque[float] = deque([0.0], maxlen=_MEMORY)  # the longest stall of each span
        self._blocks: list[tuple[float, float]] = []
        self._previous: float | None = None

    @property
    def jitter(self) -> float:
        """How far the lags usually spread within half a second, in s."""
        return sorted(self._spreads)[9 * (len(self._spreads) - 1) // 10] if self._spreads else 0.0

    def waited(self, seconds: float) -> None:
        """Note a stall that lasted this long."""
        self._waits[-1] = max(self._waits[-1], seconds)

    def add(self, least: float, most: float) -> None:
        """Take the smallest and the largest lag of a block."""
        self._blocks.append((least, most))
        if len(self._blocks) < _BLOCKS_IN_SPAN:
            return
        least = min(block[0] for block in self._blocks)
        self._spreads.append(max(block[1] for block in self._blocks) - least)
        if self._previous is not None:
            self._moves.append(least - self._previous + self.drift * self._span)
        self._blocks, self._previous = [], least
        self._waits.append(0.0)
        if len(self._moves) >= _FEWEST_SPANS:
            self._set_limits()

    def _set_limits(self) -> None:
        # Jitter moves the floor down as often as up, but losses only raise it. So the falls alone
        # set the limits, and frequent losses cannot widen them.
        moves = sorted(self._moves)
        usual = moves[(len(moves) - 1) // 2]
        self.known, self.wobble = True, usual - moves[len(moves) // 8]
        self.slack = min(self._least_slack + _SLACK_PER_WOBBLE * self.wobble, _MOST_SLACK)
        even = self.slack < TRIGGER_TOLERANCE
        self.drift = max(-0.5, usual / self._span) if even or abs(usual) > 2 * self.wobble else 0.0
        wait = _PATIENCE_PER_WAIT * max(self._waits) if even else math.inf
        self.patience = min(max(wait, _LEAST_PATIENCE), MOST_PATIENCE)
