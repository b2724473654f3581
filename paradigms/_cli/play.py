"""`erdloop play`"""

from pathlib import Path
from typing import Annotated

import typer

from paradigms._cli.sim import OutOption, RigOption, SecondsOption, SeedOption


def command(
    file: Annotated[Path, typer.Argument(help="EDF, BDF, BrainVision, EGI, EEGLAB, FIF or XDF.")],
    rig: RigOption = "sim",
    seed: SeedOption = 0,
    out: OutOption = None,
    seconds: SecondsOption = None,
) -> None:
    """Serve a recording as a live EEG stream, with virtual EMG and stimulators."""
    from hardware.simulated.live.standalone import stand_in

    stand_in(rig, seed, out, seconds, file)
