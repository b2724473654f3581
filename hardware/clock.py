"""The clock that the devices use. It is real or virtual, and counts seconds."""

import sys
import time
from typing import Protocol

# How late `time.sleep` can return, in s. On Windows, Python before 3.11 sleeps in steps of 15.6 ms.
_SPIN = 0.017 if sys.platform == "win32" and sys.version_info < (3, 11) else 0.002


class Clock(Protocol):
    def now(self) -> float: ...

    def wait_until(self, moment: float, /) -> None: ...


class LslClock:
    """This computer's LSL clock, which gives the times of samples and of screen flips."""

    def __init__(self) -> None:
        from pylsl import local_clock  # here, so that virtual time needs no liblsl

        self._read = local_clock

    def now(self) -> float:
        return self._read()

    def wait_until(self, moment: float, /) -> None:
        """Sleep for most of the wait, then keep reading the clock, which is more exact."""
        while (left := moment - self._read()) > 0:
            if left > _SPIN:
                time.sleep(left - _SPIN)
