"""Child processes that talk to their parent through two pipes, and keep running if it dies."""

import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO

_PACKAGES = Path(__file__).resolve().parents[1]
_WINDOWS = sys.platform == "win32"
_NO_WINDOW = 0x08000000  # a console of its own, which is never shown


def start_child(module: str, bufsize: int = 0) -> "subprocess.Popen[bytes]":
    """Run `python -m module`. Multiprocessing would import the script and PsychoPy again.

    The child is not attached to the parent's terminal. So Ctrl+C, or closing the terminal, stops
    only the parent. The child then sees that its input has closed, and shuts down safely.
    """
    child = subprocess.Popen(
        [sys.executable, "-m", module],
        cwd=_PACKAGES,  # -m searches this folder first, so a lab's own files cannot hide ours
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"} | _lsl_settings(),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE if _WINDOWS else None,  # its own console there is hidden
        bufsize=bufsize,
        start_new_session=True,
        creationflags=_NO_WINDOW if _WINDOWS else 0,
    )
    if child.stderr:
        threading.Thread(target=_forward_errors, args=(child.stderr,), daemon=True).start()
    return child


def take_pipes() -> tuple[int, int]:
    """In a child, move standard input and output to new file descriptors, and return those.

    Otherwise a library that prints would write into the pipe. And on Windows, a library that looks
    at standard input while it loads would wait for the thread that is reading from it.
    """
    source, sink = os.dup(0), os.dup(1)
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    return source, sink


def _lsl_settings() -> dict[str, str]:
    """Give the child the full path of liblsl's settings, because its working folder differs."""
    path = Path(os.environ.get("LSLAPICFG") or "lsl_api.cfg")
    return {"LSLAPICFG": str(path.resolve())} if path.is_file() else {}


def _forward_errors(errors: IO[bytes]) -> None:
    with errors:
        while text := os.read(errors.fileno(), 1 << 16):
            with suppress(OSError):  # pythonw has no standard error
                os.write(2, text)
