"""What `erdloop sim` and `erdloop play` do: simulate a lab's hardware until stopped."""

import json
import math
from contextlib import closing, suppress
from datetime import datetime
from pathlib import Path

from bcicore.errors import UserError
from hardware.rig.file import Rig, load_rig, write_rig
from hardware.simulated.devices.player import Player
from hardware.simulated.live.server import Server

_HEADING = "# Written by the simulator. Its streams and ports last only while it runs.\n"


def serve_simulator(
    rig: str, seed: int, out: Path | None, seconds: float | None, player: Player | None = None
) -> None:
    if seconds is not None and not seconds > 0:
        raise UserError(f"--seconds is {seconds:g}. Give a time above zero, or leave it out.")
    folder = out or Path(f"simulator-{datetime.now():%Y%m%d-%H%M%S}")
    lab = load_rig(rig)
    with closing(Server(lab, seed, seed, player)) as server:
        simulator, rig_file = server.simulator, folder / "rig.toml"
        _refuse_to_overwrite(rig_file, _HEADING, "another rig")
        _refuse_to_overwrite(
            folder / "truth.json", json.dumps(simulator.truth, indent=1), "another person"
        )
        simulator.record_to(folder, 1 + len(list(folder.glob("simulator-*.jsonl"))))
        _publish(simulator.rig, rig_file)
        for inlet in simulator.inlets.values():
            header = inlet.header
            print(f"{header.name}: {len(header.labels)} channels at {header.rate:g} Hz")
        print("Serving until Ctrl+C." if seconds is None else f"Serving for {seconds:g} s.")
        print("In another terminal, run for example:")
        path = rig_file.resolve()
        print(f'  erdloop run calibration --participant test --rig "{path}"')
        print('A script can read the EEG with hardware.open_eeg("sim").', flush=True)
        with suppress(KeyboardInterrupt):
            server.serve(seconds or math.inf)


def _refuse_to_overwrite(path: Path, ours: str, what: str) -> None:
    if path.is_file() and not path.read_text("utf-8", "replace").startswith(ours):
        raise UserError(f"{path} describes {what}. Choose another folder with --out.")


def _publish(rig: Rig, path: Path) -> None:
    """Write the rig file in one step. Leave out [simulator], which would start a second one."""
    draft = path.with_suffix(".part")
    write_rig(rig.model_copy(update={"simulator": None}), draft)
    draft.write_text(_HEADING + draft.read_text("utf-8"), encoding="utf-8")
    draft.replace(path)
