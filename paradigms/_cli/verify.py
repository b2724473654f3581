"""`erdloop verify`"""

from pathlib import Path
from typing import Annotated

import typer

from bcicore.errors import UserError


def command(
    session: Annotated[Path, typer.Argument(help="A session's, participant's or study's folder.")],
    rebuild: Annotated[
        bool, typer.Option("--rebuild", help="First remake damaged tables, .vhdr and .vmrk files.")
    ] = False,
) -> None:
    """Recompute every value and decision from the raw files. Exit status 1 if one differs.

    Example: erdloop verify my_study
    """
    from bcicore.store.journal import JOURNAL
    from bcicore.store.session import find_sessions

    if not (folders := find_sessions(session, JOURNAL)):
        raise UserError(
            f"{session} is not a session, and holds none. Give a study's folder, one of its "
            "sub-ID folders, or a session in that."
        )
    if folders == [session]:
        raise typer.Exit(0 if _verify(session, rebuild) else 1)
    verified = 0
    for folder in folders:
        print(f"{folder.relative_to(session)}:", flush=True)
        try:
            verified += _verify(folder, rebuild)
        except UserError as error:
            print(f"NOT VERIFIED. {error}")
    print(f"{verified} of {len(folders)} sessions are verified.")
    raise typer.Exit(0 if verified == len(folders) else 1)


def _verify(folder: Path, rebuild: bool) -> bool:
    from bcicore.store.verify.rerun import Difference, verify

    if rebuild:
        _rebuild(folder)
    try:
        verified = verify(folder)
    except Difference as difference:
        print(f"NOT VERIFIED. {str(difference).rstrip('.')}.")
        return False
    for remark in verified.remarks:
        print(remark)
    print(verified.summary)
    return True


def _rebuild(folder: Path) -> None:
    from bcicore.store.verify.derived import rebuild
    from paradigms._loop.core import lock_session

    lock = lock_session(folder)
    try:
        for name in rebuild(folder):
            print(f"Rebuilt {name}.")
    except OSError as error:
        raise UserError(
            f"Cannot rebuild {error.filename}: {error.strerror}. Close it in other programs, or "
            "free some space."
        ) from None
    finally:
        lock.release()
