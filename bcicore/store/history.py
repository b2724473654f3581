"""All that was measured in one participant: what can be trusted, and what came last."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path

from bcicore.errors import UserError
from bcicore.store.journal import JOURNAL
from bcicore.store.ledger import read_ledger
from bcicore.store.results import Saved, Stored, result_files, stored_results
from bcicore.store.session import description_crc, read_description, read_json

# A clock that was set for the wrong time zone is out by less than this.
_CLOCK_ERROR = timedelta(hours=15)


class History:
    """Reads a participant's folder once. `strangers` says which sessions are someone else's."""

    def __init__(self, participant: Path) -> None:
        self.stored: list[Stored] = []
        self.strangers: list[str] = []
        # A session with no results folder is read too: its journal shows if one was deleted.
        signs = ("*/results", f"*/{JOURNAL}")
        for folder in sorted({path.parent for sign in signs for path in participant.glob(sign)}):
            if not (stranger := other_participant(folder)):
                self.stored += _of_session(folder)
            elif result_files(folder):
                self.strangers.append(stranger)
        # Of a session that was copied twice, a sound copy is the one that counts.
        soundest_last = sorted(self.stored, key=lambda each: not each.problem)
        self.stored = list({each.name: each for each in soundest_last}.values())


def other_participant(session: Path) -> str:
    """A sentence that says so, if the session is in another participant's folder. Else empty."""
    try:
        named = read_description(session).participant
    except UserError:
        return ""
    own = session.parent.name.removeprefix("sub-")
    return "" if named == own else f"{session.name} is a session of {named}, not of {own}."


def latest(found: Sequence[Stored]) -> list[Stored]:
    """Every result that could be the newest, in the order of their clock times."""
    left = [one for one in found if not any(_known_order(one, other) for other in found)]
    left = [one for one in left if not any(_clearly_older(one, other) for other in left)]
    return sorted(left or found, key=lambda one: (one.saved is None, _time(one)))


def _known_order(first: Stored, second: Stored) -> bool:
    if first.name.partition("/")[0] == second.name.partition("/")[0] and "*" not in first.name:
        return first.path.name < second.path.name
    return second.saved is not None and first.name in second.saved.after


def _clearly_older(first: Stored, second: Stored) -> bool:
    """A date in the future shows that a clock was wrong, so it proves nothing."""
    now = datetime.now().astimezone()
    return not second.problem and _time(first) + _CLOCK_ERROR < _time(second) <= now


def _time(stored: Stored) -> datetime:
    try:
        return datetime.fromisoformat(stored.saved.measured if stored.saved else "").astimezone()
    except ValueError:
        return datetime.now().astimezone()


def _of_session(folder: Path) -> list[Stored]:
    try:
        read_description(folder)
        ledger = read_ledger(folder, lambda block: False)
        if any(
            p.description_crc not in ("", description_crc(folder)) for p in ledger.parts.values()
        ):
            raise UserError("Its session.json has been changed.")
        return stored_results(folder, ledger)
    except UserError as error:
        problem = f"cannot be checked ({str(error).rstrip('.')})"
        return [Stored(path, _unchecked(path), problem) for path in result_files(folder)]


def _unchecked(path: Path) -> Saved | None:
    try:
        return read_json(path, Saved)
    except UserError:
        return None
