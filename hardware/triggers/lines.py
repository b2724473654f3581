"""Trigger lines and event codes, on a trigger box, a parallel port or RTS."""

import math
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from itertools import groupby
from typing import NamedTuple

from hardware.clock import Clock
from hardware.triggers.ports import Connection

_LATEST = 0.1  # s: a pair's second trigger that is later than this is not sent
_MOST_CODES = 16  # event codes that may wait to be sent


class Outputs:
    """Up to eight lines on one port. Changing some leaves the others as they are."""

    def __init__(self, connection: Connection, rts: bool, resets_itself: bool) -> None:
        self.connection, self._rts, self._resets_itself = connection, rts, resets_itself
        self._high = 0

    def raise_(self, bits: int) -> None:
        self._put(bits if self._resets_itself else self._high | bits)

    def lower(self, bits: int) -> None:
        if not self._resets_itself:  # on such a box, a zero would delay the next byte
            self._put(self._high & ~bits)

    def zero(self) -> None:
        self._put(0)

    def _put(self, bits: int) -> None:
        self._high = bits
        if self._rts:
            self.connection.port.set_rts(bool(bits))
        else:
            self.connection.port.write(bytes([bits]))


class Ttl(NamedTuple):
    outputs: Outputs
    bits: int
    width: float  # s


def send_triggers(
    lines: list[tuple[Ttl, float]], clock: Clock, stamp: Callable[[int, float], None], first: float
) -> None:
    """Raise each line at `first` plus its offset in s, and return once all are low again.

    `stamp` is called with each line's index and the time it was sent. Lines that rise together on
    one port are sent in one byte. Raises OSError if a port fails, and TimeoutError if a line is
    too late.
    """
    falls: list[tuple[float, Ttl]] = []

    def lower_until(moment: float) -> None:
        falls.sort(key=lambda fall: fall[0])
        while falls and falls[0][0] < moment:
            clock.wait_until(falls[0][0])
            _use(falls.pop(0)[1], clock, rise=False)

    order = sorted(range(len(lines)), key=lambda i: (lines[i][1], id(lines[i][0].outputs)))
    try:
        for (offset, _), group in groupby(order, lambda i: (lines[i][1], lines[i][0].outputs)):
            indices = list(group)
            together = [lines[index][0] for index in indices]
            lower_until(first + offset)
            clock.wait_until(first + offset)
            if (now := clock.now()) > first + offset + _LATEST:
                raise TimeoutError("the computer stalled between the triggers")
            falls += [(now + line.width, line) for line in together]
            _use(together[0]._replace(bits=sum({line.bits for line in together})), clock, rise=True)
            for index in indices:
                stamp(index, now)
        lower_until(math.inf)
    finally:
        for _, line in falls:
            with suppress(OSError):
                _use(line, clock, rise=False)


def _use(line: Ttl, clock: Clock, rise: bool) -> None:
    try:
        (line.outputs.raise_ if rise else line.outputs.lower)(line.bits)
    except OSError as error:
        line.outputs.connection.fail(clock.now())
        raise OSError(f"{line.outputs.connection.address} failed ({error})") from None


def lay_on(mask: int, value: int) -> int:
    """Spread the bits of `value` over the mask's lines, lowest first. Zero if it does not fit."""
    lines = [1 << bit for bit in range(8) if mask >> bit & 1]
    if not 0 <= value < 1 << len(lines):
        return 0
    return sum(line for place, line in enumerate(lines) if value >> place & 1)


class EventCodes:
    """Sends each code for `width` s, followed by a gap of the same length. It never waits."""

    def __init__(self, outputs: Outputs, mask: int, width: float) -> None:
        self._outputs, self._mask, self._width = outputs, mask, width
        self._waiting: deque[int] = deque(maxlen=_MOST_CODES)
        self._held, self._until = False, -math.inf
        self.problem = ""  # why the newest code was not sent

    @property
    def next_due(self) -> float:
        return self._until if self._held or self._waiting else math.inf

    def send(self, value: int, now: float) -> None:
        if bits := lay_on(self._mask, value):
            self._waiting.append(bits)
            self.tick(now)
        else:
            self.problem = (
                f"Event code {value} does not fit the mask of [codes]. Give it more bits."
            )

    def tick(self, now: float) -> None:
        if now < self.next_due:
            return
        self._held, self._until = not self._held, now + self._width
        connection = self._outputs.connection
        try:
            if self._held:
                self._outputs.raise_(self._waiting.popleft())
                self.problem = ""
            else:
                self._outputs.lower(self._mask)
        except OSError as error:
            self.problem = f"Event codes on {connection.address} failed ({error}). Check its cable."
            if connection.is_open:
                connection.fail(now)
