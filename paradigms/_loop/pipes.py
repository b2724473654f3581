"""Lines of JSON between the stage, the loop and the console. No pipe can hold up its owner."""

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
    """Writes on a thread. Past `most` waiting lines, new ones are dropped."""

    def __init__(self, pipe: IO[bytes], most: int = sys.maxsize) -> None:
        self._pipe, self._most = pipe, most
        self._waiting: SimpleQueue[bytes] = SimpleQueue()
        self._thread = threading.Thread(target=self._write, daemon=True)
        self._thread.start()

    def put(self, line: bytes) -> None:
        if self._waiting.qsize() < self._most and self._thread.is_alive():
            self._waiting.put(line + b"\n")

    def close(self, patience: float = 1.0) -> None:
        self._waiting.put(b"")
        self._thread.join(patience)

    def _write(self) -> None:
        with suppress(OSError, ValueError), self._pipe:
            while line := self._waiting.get():
                while line:
                    line = line[self._pipe.write(line) :]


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
