"""`erdloop sim`: simulated EEG, EMG and stimulators for other programs to use."""

from pathlib import Path
from typing import Annotated

import typer

RigOption = Annotated[str, typer.Option(help="The rig file to simulate, or sim.")]
SeedOption = Annotated[int, typer.Option(min=0, help="Chooses the virtual participant.")]
OutOption = Annotated[
    Path | None,
    typer.Option(help="Folder for rig.toml, truth.json and the log. Default: a new one."),
]
SecondsOption = Annotated[float | None, typer.Option(help="Stop after this many seconds.")]


def command(
    rig: RigOption = "sim",
    seed: SeedOption = 0,
    out: OutOption = None,
    seconds: SecondsOption = None,
) -> None:
    """Send a virtual participant's EEG and EMG as LSL streams, and emulate stimulators.

    It runs until Ctrl+C. A script can read the EEG with hardware.open_eeg("sim").

    Example: erdloop sim --seed 3 --seconds 600
    """
    from hardware.simulated.live.standalone import serve_simulator

    serve_simulator(rig, seed, out, seconds)
