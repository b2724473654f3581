"""`erdloop play`: a recording as a live stream."""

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
    """Send a recording as a live EEG stream, with simulated EMG and stimulators.

    The recording repeats until Ctrl+C. A script can read it with hardware.open_eeg("sim").

    Example: erdloop play recording.edf
    """
    from hardware.simulated.live.standalone import serve_simulator

    serve_simulator(rig, seed, out, seconds, file)
