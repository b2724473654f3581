"""Time, live or virtual, in seconds."""

import sys
import time
from typing import Protocol

# How late a sleep can wake. Windows has a 15.6 ms tick, which Python gets round from 3.11.
_SPIN = 0.017 if sys.platform == "win32" and sys.version_info < (3, 11) else 0.002


class Clock(Protocol):
    def now(self) -> float: ...

    def wait_until(self, moment: float, /) -> None: ...


class LslClock:
    """This computer's LSL clock, which stamps the samples and the flips."""

    def __init__(self) -> None:
        from pylsl import local_clock  # here, so that virtual time needs no liblsl

        self._read = local_clock

    def now(self) -> float:
        return self._read()

    def wait_until(self, moment: float, /) -> None:
        """Sleep for most of the wait, and spin for the rest."""
        while (left := moment - self._read()) > 0:
            if left > _SPIN:
                time.sleep(left - _SPIN)
