"""A reviewer's verdicts on single trials, from any number of tables in STUDY/review/.

A table belongs to a session by the trial codes in it, so it can be renamed freely.
"""

import hashlib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from analysis._session import decisions
from bcicore.errors import UserError
from bcicore.readers.delimited import LARGEST_MB
from bcicore.store.session import Description, find_sessions, read_description

KEEP, REJECT = "keep", "reject"
COLUMNS = ("code", "decision", "note", "decided")
WORDS = {
    "": "",
    **dict.fromkeys(("keep", "kept", "accept", "accepted", "good", "ok"), KEEP),
    **dict.fromkeys(("reject", "rejected", "exclude", "excluded", "bad"), REJECT),
}
_TIME = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z"  # as the page writes it; it sorts as text
_MOST_TRIALS = 3000  # codes tried for each session, to find a table that belongs to none
_OTHER_FILES = r"[.~].*|.*\.html|sub-.*_coil.*|coil_limits\.toml|desktop\.ini|thumbs\.db"


class ReviewError(UserError):
    """A table must be corrected. It stops the analysis, so that a typo never costs a session."""


class Verdict(NamedTuple):
    decision: str = ""  # KEEP, REJECT, or "" while undecided
    note: str = ""
    decided: str = ""  # when, in UTC; "" if it was typed by hand


class Review(NamedTuple):
    verdicts: dict[int, Verdict]  # by the trial's serial
    warnings: list[str]


def code(description: Description, serial: int) -> str:
    """A trial's code, which hides its block and number. The T keeps it text in spreadsheets."""
    key = f"{description.participant} {description.started} {description.seed} {serial}"
    return "T" + hashlib.sha256(key.encode()).hexdigest()[:8].upper()


def read_review(folder: Path, description: Description, serials: Iterable[int]) -> Review:
    """Join the session's tables. The latest verdict counts, and a rejection wins a tie."""
    known = {code(description, serial): serial for serial in serials}
    own = decisions.review_path(folder, description.participant, ".csv")
    given: dict[int, dict[str, Verdict]] = {}
    for path in decisions.tables_in(own.parent):
        if path != own and not known.keys() & _codes_in(path):
            continue
        for name, verdict in read_verdicts(path).items():
            if name in known and any(verdict):
                given.setdefault(known[name], {})[path.name] = verdict
            # Other tables may come from a longer copy of the session, or cover several sessions.
            elif path == own and verdict.decision == REJECT:
                raise ReviewError(
                    f"{path.name} rejects {name[:40]!r}, which is not a trial of this session. "
                    "Correct the code, or remove the row."
                )
    verdicts = {serial: _latest(list(each.values())) for serial, each in given.items()}
    return Review(verdicts, _disagreement(given))


def read_verdicts(path: Path) -> dict[str, Verdict]:
    """One table's verdicts, by code."""
    try:
        rows = decisions.read_rows(path, COLUMNS, needed=2)
    except UserError as error:
        raise ReviewError(str(error)) from None
    found: dict[str, Verdict] = {}
    for line, (name, word, note, decided) in rows:
        place, name = f"{path.name}, line {line}", name.upper()
        if (decision := WORDS.get(word.casefold())) is None:
            raise ReviewError(
                f"{place}: {word[:40]!r} is not a decision. "
                "Write keep or reject, or leave it empty."
            )
        if name in found and found[name].decision != decision:
            raise ReviewError(f"{place}: {name} has two different decisions. Keep one row.")
        if name or decision:
            decided = decided if re.fullmatch(_TIME, decided) else ""
            found[name] = Verdict(decision, note.removeprefix("'"), decided)
    return found


def unread_files(root: Path) -> list[str]:
    """A sentence for each file in STUDY/review that no analysis reads."""
    folder = root / "review"
    files = sorted(folder.iterdir()) if folder.is_dir() else []
    files = [one for one in files if not re.fullmatch(_OTHER_FILES, one.name.casefold())]
    files = [one for one in files if one not in decisions.exclusion_files(root)]
    known, tables = _all_codes(root) if files else set(), decisions.tables_in(folder)
    found = []
    for path in files:
        if path not in tables:
            why = "Decisions must be CSV files directly in review."
        elif not known & _codes_in(path):
            why = "It has no trial code of this study, and its name does not start with excluded."
        else:
            continue
        found.append(f"review/{path.name} was not read. {why}")
    return found


def _latest(verdicts: list[Verdict]) -> Verdict:
    last = max(verdicts, key=lambda one: (one.decided, one.decision == REJECT, one.decision))
    notes = (one.note for one in verdicts if one.note and one.decided == last.decided)
    return last._replace(note="; ".join(dict.fromkeys(notes)))


def _disagreement(given: dict[int, dict[str, Verdict]]) -> list[str]:
    split = [
        each for each in given.values() if {KEEP, REJECT} <= {one.decision for one in each.values()}
    ]
    if not split:
        return []
    files = ", ".join(sorted({name for each in split for name in each}))
    return [
        f"The review's tables disagree on {len(split)} trial(s): {files}. The latest decision "
        "counts, or the rejection if the order is unknown. Remove any table that is out of date."
    ]


def _codes_in(path: Path) -> set[str]:
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_MB * 10**6)
    except OSError as error:
        raise ReviewError(
            f"Cannot read {path}: {error.strerror}. Close it if it is open."
        ) from None
    # Without its zero bytes, a code in UTF-16 looks as it does in every other encoding.
    return {one.decode() for one in re.findall(rb"T[0-9A-F]{8}", raw.replace(b"\0", b"").upper())}


def _all_codes(root: Path) -> set[str]:
    found: set[str] = set()
    for folder in find_sessions(root):
        try:
            description = read_description(folder)
        except UserError:  # the report names that session
            continue
        found.update(code(description, serial) for serial in range(1, _MOST_TRIALS))
    return found
