"""The process that `start_simulator` runs. It lives as long as its standard input is open."""

import json
import os
import signal
import threading
from contextlib import closing, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any

from bcicore.errors import UserError
from hardware.processes import take_pipes

_LINGER = 2.0  # s that the units stay on after the parent has gone, so the loop can disarm them


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    source, replies = take_pipes()
    # Unbuffered, since a thread that holds a buffer's lock would abort the interpreter's exit.
    lines = os.fdopen(source, "rb", buffering=0)

    def reply(**fields: Any) -> None:
        with suppress(OSError):
            os.write(replies, json.dumps(fields).encode() + b"\n")

    # These imports are slow, so they come after Ctrl+C has been turned off.
    from hardware.rig.file import Rig
    from hardware.simulated.live.server import Server

    if not (line := lines.readline()).endswith(b"\n"):
        return
    first = json.loads(line)
    try:
        server = Server(Rig.model_validate(first["rig"]), first["person"], first["seed"])
    except UserError as error:
        reply(error=str(error))
        return
    orders: SimpleQueue[dict[str, Any] | None] = SimpleQueue()
    threading.Thread(target=_listen, args=(lines, orders), daemon=True).start()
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


def _listen(lines: IO[bytes], orders: SimpleQueue[dict[str, Any] | None]) -> None:
    for line in lines:
        if line.endswith(b"\n"):
            orders.put(json.loads(line))
    orders.put(None)


if __name__ == "__main__":
    main()
