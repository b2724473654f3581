"""Lines of JSON between the stage, the loop and the console. No pipe can hold up its owner."""

import select
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any

from bcicore.engine.messages import Setup
from bcicore.message import Message
from hardware.checks import Finding


class Connect(Message, frozen=True):
    rig: dict[str, Any]
    units: list[str]


class Connected(Message, frozen=True):
    setup: Setup
    findings: list[Finding]


class Begin(Message, frozen=True):
    folder: str
    part: int
    versions: dict[str, str]


class Failed(Message, frozen=True):
    text: str


class Beat(Message, frozen=True):
    """The stage has just drawn a frame."""


class Outbox:
    """Lines from one thread, which never waits for the pipe. Past `most` waiting, it drops them."""

    def __init__(self, pipe: IO[bytes], most: int = sys.maxsize) -> None:
        self._pipe, self._most = pipe, most
        self._waiting: SimpleQueue[bytes] = SimpleQueue()
        self._queued = self._written = 0  # each is changed by one thread only
        self._thread = threading.Thread(target=self._write, daemon=True)
        self._thread.start()

    def put(self, line: bytes) -> None:
        line += b"\n"
        if self._queued == self._written and self._write_at_once(line):
            return
        if self._waiting.qsize() < self._most and self._thread.is_alive():
            self._queued += 1
            self._waiting.put(line)

    def close(self, patience: float = 1.0) -> bool:
        """Whether the pipe was closed in that time."""
        self._waiting.put(b"")
        self._thread.join(patience)
        return not self._thread.is_alive()

    def _write_at_once(self, line: bytes) -> bool:
        """Spares the wake-up of the thread, where the system can promise that nothing will wait."""
        if sys.platform != "win32" and len(line) <= select.PIPE_BUF:
            with suppress(OSError, ValueError):
                if select.select([], [self._pipe], [], 0)[1]:
                    return bool(self._pipe.write(line))
        return False

    def _write(self) -> None:
        with suppress(OSError, ValueError), self._pipe:
            while line := self._waiting.get():
                while line:
                    line = line[self._pipe.write(line) :]
                self._written += 1


def read_lines(pipe: IO[bytes], take: Callable[[bytes], None], end: Callable[[], None]) -> None:
    """Reads an unbuffered pipe on a thread: one that held a buffer's lock would abort the exit."""

    def read() -> None:
        rest = b""
        try:
            with suppress(OSError), pipe:
                while chunk := pipe.read(1 << 16):
                    *lines, rest = (rest + chunk).split(b"\n")
                    for line in lines:
                        take(line)
        finally:
            end()

    threading.Thread(target=read, daemon=True).start()
