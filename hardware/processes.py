"""Processes of our own, joined to their parent by two pipes, and able to outlive it."""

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
    """With -m, as multiprocessing would import the script and PsychoPy again.

    The child is off the parent's terminal. Ctrl+C, or closing the terminal, reaches only the
    parent, and the child then finds the end of its input and ends things in order.
    """
    child = subprocess.Popen(
        [sys.executable, "-m", module],
        cwd=_PACKAGES,  # -m puts it first on the path, where a lab's own files could hide ours
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"} | _lsl_settings(),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE if _WINDOWS else None,  # or its own console would swallow errors
        bufsize=bufsize,
        start_new_session=True,
        creationflags=_NO_WINDOW if _WINDOWS else 0,
    )
    if child.stderr:
        threading.Thread(target=_pass_on, args=(child.stderr,), daemon=True).start()
    return child


def take_pipes() -> tuple[int, int]:
    """In a child: its input and output, moved to where no library can find them.

    A library may print. And on Windows, one that looks at standard input as it loads has to wait
    for whichever thread is reading from it.
    """
    source, sink = os.dup(0), os.dup(1)
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    return source, sink


def _lsl_settings() -> dict[str, str]:
    """liblsl looks for them from the working folder, and the child has another."""
    path = Path(os.environ.get("LSLAPICFG") or "lsl_api.cfg")
    return {"LSLAPICFG": str(path.resolve())} if path.is_file() else {}


def _pass_on(errors: IO[bytes]) -> None:
    with errors:
        while text := os.read(errors.fileno(), 1 << 16):
            with suppress(OSError):  # pythonw has no standard error
                os.write(2, text)
