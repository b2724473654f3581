"""The console's process. It reads the journal on stdin. Keys, answers and notes go to stdout."""

import os
import sys
import threading
from contextlib import suppress
from queue import SimpleQueue

from hardware.processes import take_pipes

_BELOW_NORMAL = 0x4000  # a Windows priority class


def main() -> None:
    _lower_priority()
    source, sink = take_pipes()
    lines: SimpleQueue[bytes] = SimpleQueue()
    closed = threading.Event()
    threading.Thread(target=_read, args=(source, lines, closed), daemon=True).start()

    def send(line: bytes) -> None:
        with suppress(OSError):  # the loop has ended, so this process is about to end too
            os.write(sink, line + b"\n")

    # This import takes seconds. The thread above keeps the pipe from filling meanwhile.
    from paradigms._console.app import run

    run(lines, send, closed)
    os._exit(0)  # closing an inlet can block


def _lower_priority() -> None:
    """Leave the processor to the real-time loop and the participant's screen."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.platform == "win32":
        from ctypes import c_void_p, windll

        windll.kernel32.SetPriorityClass(c_void_p(-1), _BELOW_NORMAL)  # -1: this process
    else:
        os.nice(10)


def _read(source: int, lines: SimpleQueue[bytes], closed: threading.Event) -> None:
    with suppress(OSError):
        for line in os.fdopen(source, "rb"):
            lines.put(line)
    # The window may stay for its last screen. It must not keep the terminal's pipes open too.
    with open(os.devnull, "wb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 1)
        os.dup2(nothing.fileno(), 2)
    closed.set()
    lines.put(b"")  # in case the window still waits for its first line


if __name__ == "__main__":
    main()
