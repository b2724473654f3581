"""`erdloop play`: a recording as a live stream."""

from pathlib import Path
from typing import Annotated

import typer

from paradigms._cli.reading import FORMATS, LabelsOption, StreamOption, UnitOption, names
from paradigms._cli.sim import OutOption, RigOption, SecondsOption, SeedOption


def command(
    file: Annotated[Path, typer.Argument(help=f"A recording: {FORMATS}.")],
    rig: RigOption = "sim",
    seed: SeedOption = 0,
    out: OutOption = None,
    seconds: SecondsOption = None,
    unit: UnitOption = None,
    labels: LabelsOption = "",
    stream: StreamOption = None,
) -> None:
    """Send a recording as a live EEG stream, with simulated EMG and stimulators.

    The recording repeats until Ctrl+C. A script can read it with hardware.open_eeg("sim").

    Example: erdloop play recording.edf
    """
    from bcicore.readers.recordings import read_recording
    from hardware.simulated.devices.player import Player
    from hardware.simulated.live.standalone import serve_simulator

    recording = read_recording(file, stream, unit=unit, labels=names(labels), any_scale=True)
    for note in recording.notes:
        print(note)
    if recording.breaks and recording.stamps is None:
        print("The recording has pauses. It plays on through them, so the signal may jump there.")
    serve_simulator(rig, seed, out, seconds, Player(recording))
