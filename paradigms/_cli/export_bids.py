"""`erdloop export-bids`"""

from pathlib import Path
from typing import Annotated

from typer import Argument


def command(
    study: Annotated[Path, Argument(help="A study, a participant or a session.")],
    out: Annotated[Path, Argument(help="A new or empty folder, or an earlier export.")],
) -> None:
    """Write a BIDS data set: EEG, EMG, events with pulses, and the protocol."""
    from analysis._bids.export import export_bids

    print(export_bids(study, out))
