"""Start the live simulator in a process of its own. Orders and replies are lines of JSON."""

import json
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import Any

from bcicore.errors import UserError
from hardware.processes import start_child
from hardware.rig.file import Rig

_EXIT_TIMEOUT = 5.0  # s for the child to exit by itself


class SimulatorProcess:
    """A running simulator. Its `rig` attribute names its streams and ports, which are open."""

    def __init__(self, rig: Rig, person: int, seed: int) -> None:
        self._child = start_child("hardware.simulated.live.child", bufsize=-1)
        self.pid = self._child.pid
        try:
            reply = self._ask({"rig": rig.model_dump(mode="json"), "person": person, "seed": seed})
        except BaseException:
            self.close()
            raise
        self.rig = Rig.model_validate(reply["rig"])

    def record_to(self, folder: Path, part: int) -> None:
        self._ask({"folder": str(folder.resolve()), "part": part})

    def close(self) -> None:
        assert self._child.stdin and self._child.stdout
        with suppress(OSError):
            self._child.stdin.close()
        try:
            self._child.wait(_EXIT_TIMEOUT)
        except subprocess.TimeoutExpired:
            self._child.kill()
            self._child.wait()
        self._child.stdout.close()

    def _ask(self, order: dict[str, Any]) -> dict[str, Any]:
        assert self._child.stdin and self._child.stdout
        with suppress(OSError):
            self._child.stdin.write(json.dumps(order).encode() + b"\n")
            self._child.stdin.flush()
        reply = json.loads(self._child.stdout.readline() or "null")
        if reply is None:
            raise UserError("The simulator stopped unexpectedly. Run `erdloop sim` to see why.")
        if "error" in reply:
            raise UserError(reply["error"])
        return dict(reply)


def start_simulator(rig: Rig, person: int, seed: int) -> SimulatorProcess:
    return SimulatorProcess(rig, person, seed)
