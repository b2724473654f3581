"""`erdloop verify`"""

from pathlib import Path
from typing import Annotated

import typer


def command(session: Annotated[Path, typer.Argument(help="A session's folder.")]) -> None:
    """Recompute every value and decision from the raw files. Exits with 1 at a difference."""
    from bcicore.engine.verify import Difference, verify

    try:
        verified = verify(session)
    except Difference as difference:
        print(f"NOT VERIFIED. {str(difference).rstrip('.')}.")
        raise typer.Exit(1) from None
    for remark in verified.remarks:
        print(remark)
    print(
        f"Verified: {verified.values} values, {verified.requests} requests and "
        f"{verified.permits} permits in {verified.parts} part(s) agree with the raw files."
    )
