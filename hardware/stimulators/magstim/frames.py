"""Frames: a command byte, data and a checksum. The host asks, and the unit answers once."""

from typing import NamedTuple

BAUD = 9600
BYTE_SECONDS = 10 / BAUD

# Bits of the status byte. ARMED clears when READY sets.
STANDBY, ARMED, READY, COIL, REPLACE_COIL, ERROR, FATAL, REMOTE = (1 << bit for bit in range(8))
BAD_DATA, CONFLICT = b"?S"  # in place of the status byte


def frame(body: bytes) -> bytes:
    return body + bytes([~sum(body) & 0xFF])


def is_whole(data: bytes) -> bool:
    return sum(data) & 0xFF == 0xFF


REMOTE_ON, REMOTE_OFF = frame(b"Q@"), frame(b"R@")
DISARM, ARM, FIRE = frame(b"EA"), frame(b"EB"), frame(b"EH")
PARAMETERS, TEMPERATURE, MODE = frame(b"J@"), frame(b"F@"), frame(b"X@")
LOW_RESOLUTION, HIGH_RESOLUTION = frame(b"Z@"), frame(b"Y@")
STAND_ALONE = 0  # the mode of a BiStim² half that drives a coil by itself

_DIGITS = {PARAMETERS: 9, TEMPERATURE: 6, MODE: 1}


def power_a(percent: int) -> bytes:
    return frame(b"@%03d" % percent)


def power_b(percent: int) -> bytes:
    return frame(b"A%03d" % percent)


def interval(steps: int) -> bytes:
    """Steps are ms, or tenths of one in high resolution."""
    return frame(b"C%03d" % steps)


class Reply(NamedTuple):
    status: int
    numbers: tuple[int, ...] = ()

    @property
    def refused(self) -> bool:
        return self.status in (BAD_DATA, CONFLICT)

    @property
    def armed(self) -> bool:
        """True unless the unit is in standby. A charging unit may set none of the three bits."""
        return self.status & (STANDBY | ARMED | READY) != STANDBY


def reply_length(request: bytes) -> int:
    return 3 + _DIGITS.get(request, 0)


def find_reply(request: bytes, received: bytes) -> Reply | None:
    """Find the complete reply to `request` in the bytes received. An echo is not a reply."""
    length = reply_length(request)
    for start in range(len(received) - 2):
        if received[start] != request[0] or received.startswith(request, start):
            continue
        status = received[start + 1]
        size = 3 if status in (BAD_DATA, CONFLICT) else length
        found = received[start : start + size]
        if len(found) < size or not is_whole(found):
            continue
        data = found[2:-1]
        if data.isdigit():
            return Reply(status, tuple(int(data[i : i + 3]) for i in range(0, len(data), 3)))
        if not data or request == MODE:  # a slave's mode is a letter
            return Reply(status)
    return None
