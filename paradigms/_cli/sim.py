"""`erdloop sim`"""

from pathlib import Path
from typing import Annotated

import typer

RigOption = Annotated[str, typer.Option(help="The rig file to stand in for, or sim.")]
SeedOption = Annotated[int, typer.Option(min=0, help="Chooses the virtual participant.")]
OutOption = Annotated[
    Path | None,
    typer.Option(help="Folder for rig.toml, the truth and the log. Default: a new one."),
]
SecondsOption = Annotated[float | None, typer.Option(help="Stop after this long.")]


def command(
    rig: RigOption = "sim",
    seed: SeedOption = 0,
    out: OutOption = None,
    seconds: SecondsOption = None,
) -> None:
    """Serve a virtual participant and stimulators as LSL streams and serial ports."""
    from hardware.simulated.live.standalone import stand_in

    stand_in(rig, seed, out, seconds)
