"""The process that `start_simulator` runs. It lives as long as its standard input is open."""

import json
import os
import signal
import sys
import threading
from contextlib import closing, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from bcicore.errors import UserError

_LINGER = 2.0  # s that the units stay on after the parent has gone, to be disarmed


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies, sys.stdout = sys.stdout.fileno(), sys.stderr  # nothing else may print to the parent

    def reply(**fields: Any) -> None:
        with suppress(OSError):
            os.write(replies, json.dumps(fields).encode() + b"\n")

    # Only now, so that an early Ctrl+C is ignored too. On Windows, loading a library can wait
    # for a thread that is reading a pipe, so the thread starts later still.
    from hardware.rig import Rig
    from hardware.simulated.server import Server

    if not (line := sys.stdin.buffer.readline()).endswith(b"\n"):
        return
    first = json.loads(line)
    try:
        server = Server(Rig.model_validate(first["rig"]), first["person"], first["seed"])
    except UserError as error:
        reply(error=str(error))
        return
    orders: SimpleQueue[dict[str, Any] | None] = SimpleQueue()
    threading.Thread(target=_listen, args=(orders,), daemon=True).start()
    with closing(server):
        reply(rig=server.simulator.rig.model_dump(mode="json"))
        while True:
            server.serve(until=lambda: not orders.empty())
            if (order := orders.get()) is None:
                break
            try:
                server.simulator.record_to(Path(order["folder"]), order["part"])
                reply()
            except UserError as error:
                reply(error=str(error))
        server.serve(_LINGER, until=server.unused)


def _listen(orders: SimpleQueue[dict[str, Any] | None]) -> None:
    # Unbuffered, since a thread that holds a buffer's lock would abort the interpreter's exit.
    with open(0, "rb", buffering=0, closefd=False) as lines:
        for line in lines:
            if line.endswith(b"\n"):
                orders.put(json.loads(line))
    orders.put(None)


if __name__ == "__main__":
    main()
