"""`erdloop export-bids`: a copy of a study in the BIDS format."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument

from bcicore.errors import UserError


def command(
    study: Annotated[Path, Argument(help="The folder of a study, a participant or a session.")],
    out: Annotated[Path, Argument(help="A new or empty folder, or an earlier export to update.")],
) -> None:
    """Copy a study into BIDS (Brain Imaging Data Structure), the format for sharing data.

    The copy has the EEG, EMG, events, pulses and settings. The study itself is not changed.

    Example, from the folder my_study to the new folder my_study_bids:

        erdloop export-bids my_study my_study_bids
    """
    if sys.version_info < (3, 11):  # only mne-bids 0.18 and later write EMG, and they need 3.11
        raise UserError(
            "export-bids needs Python 3.11 or 3.12, and this is 3.10. Install erdloop with one "
            "of those too, and run the command from that installation."
        )
    from analysis._bids.export import export_bids

    print(export_bids(study, out))
