"""Journal lines come in on stdin. Keys, typed answers and notes go out on stdout."""

import os
import sys
import threading
from contextlib import suppress
from queue import SimpleQueue

from hardware.children import take_pipes

_BELOW_NORMAL = 0x4000  # a Windows priority class


def main() -> None:
    _give_way()
    source, sink = take_pipes()
    lines: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_read, args=(source, lines), daemon=True).start()

    def send(line: bytes) -> None:
        with suppress(OSError):  # the loop has gone, so the end of file is on its way
            os.write(sink, line + b"\n")

    from paradigms._console.app import run  # takes seconds, in which the pipe must not fill

    run(lines, send)
    os._exit(0)  # closing an inlet can block


def _give_way() -> None:
    """The loop and the participant's screen come first."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.platform == "win32":
        from ctypes import c_void_p, windll

        windll.kernel32.SetPriorityClass(c_void_p(-1), _BELOW_NORMAL)  # -1: this process
    else:
        os.nice(10)


def _read(source: int, lines: SimpleQueue[bytes]) -> None:
    with suppress(OSError):
        for line in os.fdopen(source, "rb"):
            lines.put(line)
    os._exit(0)


if __name__ == "__main__":
    main()
