"""`erdloop unblind`"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    study: Annotated[Path, typer.Argument(help="The folder that holds allocation.json.")],
    reason: Annotated[str, typer.Option(help="Why, for the log.")] = "",
    by: Annotated[str, typer.Option(help="Who, for the log. Default: your login name.")] = "",
) -> None:
    """Log an unblinding, and list each visit's target side. It cannot be undone.

    Example: erdloop unblind my_study --reason "all visits are done"
    """
    import getpass
    from contextlib import suppress
    from datetime import datetime

    from bcicore.store import allocation

    with suppress(OSError, KeyError, ImportError):  # an account may have no name
        by = by or getpass.getuser()
    allocation.unblind(study, allocation.Unblinding(datetime.now().astimezone(), by, reason))
    print("participant\torder\tvisit\tlimb\ttarget\tstatus\tsession")
    for visit in allocation.read_visits(study):
        status = "finished" if visit.finished else "unfinished"
        cells = (visit.participant, visit.order, visit.number, visit.limb, visit.target, status)
        print(*cells, visit.session, sep="\t")
    print(f"The unblinding is logged in {study / allocation.FILE}. Reports now show the targets.")
