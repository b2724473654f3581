"""Lines of JSON between the stage, the loop and the console. No pipe can hold up its owner."""

import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any

from bcicore.engine.messages import Setup
from bcicore.message import Message
from hardware.checks import Finding

_PACKAGES = Path(__file__).resolve().parents[2]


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


def start_child(module: str) -> "subprocess.Popen[bytes]":
    """With -m, as multiprocessing would import the script and PsychoPy again."""
    return subprocess.Popen(
        [sys.executable, "-m", module],
        cwd=_PACKAGES,  # -m puts it first on the path, where a lab's own files could hide ours
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
        start_new_session=True,  # so that Ctrl+C reaches only the stage, which ends things in order
    )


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
