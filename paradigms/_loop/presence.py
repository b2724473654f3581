"""What the stage knows of the console."""

import math
from collections import deque
from collections.abc import Callable

from paradigms._loop.asides import Draft, FromConsole

_STALLED = 2.0  # s of silence after which the participant's window takes over
_STARTING = 20.0  # s for which the first question waits for the console to open


class ConsolePresence:
    """`hear` may be called from another thread."""

    def __init__(self, now: Callable[[], float]) -> None:
        self.drafts: deque[Draft] = deque(maxlen=1)  # the newest that the stage has not taken
        self._now = now
        self._starting_until = self._leads_until = -math.inf

    @property
    def starting(self) -> bool:
        return self._now() < self._starting_until

    @property
    def leads(self) -> bool:
        """Whether the experimenter can read questions there, and the participant cannot."""
        return self._now() < self._leads_until

    def expect(self) -> None:
        self._starting_until = self._now() + _STARTING

    def hear(self, message: FromConsole) -> None:
        if isinstance(message, Draft):
            self.drafts.append(message)
            return
        self._leads_until = self._now() + _STALLED if message.own_screen else -math.inf
        self._starting_until = -math.inf
