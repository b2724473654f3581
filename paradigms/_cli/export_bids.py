"""`erdloop export-bids`"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument

from bcicore.errors import UserError


def command(
    study: Annotated[Path, Argument(help="A study, a participant or a session.")],
    out: Annotated[Path, Argument(help="A new or empty folder, or an earlier export.")],
) -> None:
    """Write a BIDS data set: EEG, EMG, events with pulses, and the protocol."""
    if sys.version_info < (3, 11):  # mne-bids writes EMG from 0.18, which left 3.10 behind
        raise UserError(
            "export-bids needs Python 3.11 or 3.12, and this is 3.10. Install erdloop there too, "
            "and run it on the same study."
        )
    from analysis._bids.export import export_bids

    print(export_bids(study, out))
