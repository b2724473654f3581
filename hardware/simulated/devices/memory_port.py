"""A cable to an emulator, in virtual time."""

from collections import deque
from collections.abc import Callable

from hardware.stimulators.magstim.frames import BYTE_SECONDS


class MemoryPort:
    """A reply can be read once a real cable would have carried it and its request."""

    def __init__(self, talk: Callable[[bytes], bytes], now: Callable[[], float]) -> None:
        self._talk, self._now = talk, now
        self._replies: deque[tuple[float, bytes]] = deque()
        self.is_open = True

    def write(self, data: bytes) -> None:
        if not self.is_open:
            raise OSError("the port is closed")
        if reply := self._talk(data):
            self._replies.append((self._now() + (len(data) + len(reply)) * BYTE_SECONDS, reply))

    def read(self) -> bytes:
        data = b""
        while self._replies and self._replies[0][0] <= self._now():
            data += self._replies.popleft()[1]
        return data if self._replies or not self.is_open else data + self._talk(b"")  # sent unasked

    def set_rts(self, high: bool) -> None:
        raise OSError("an emulator has no RTS line")

    def close(self) -> None:
        self.is_open = False
