"""The decisions that people make, in STUDY/review/. The analysis only reads them."""

import glob
import hashlib
import re
from collections.abc import Iterable
from pathlib import Path

from bcicore.errors import UserError
from bcicore.readers.delimited import NoRows, Table, read_table
from bcicore.store.session import DESCRIPTION, Description

_DECISIONS = {"": False, "keep": False, "reject": True}


def study_root(path: Path) -> Path:
    """The study's folder, from the folder of the study, of a participant or of a session."""
    path = path.resolve()
    path = path.parent if (path / DESCRIPTION).is_file() else path
    return path.parent if path.name.startswith("sub-") else path


def named_owner(folder: Path) -> str | None:
    """The ID in the name of a session's sub-ID folder, without a copy's ending such as " (1)"."""
    found = re.match(r"sub-([A-Za-z0-9]+)", folder.parent.name)
    return found[1] if found else None


def as_recorded(folder: Path, description: Description) -> Path:
    """The session's original path, even if this folder is a copy with another name."""
    found = re.search(rf"\d{{8}}-\d{{6}}_{re.escape(description.paradigm)}", folder.name)
    person = study_root(folder) / f"sub-{description.participant}"
    return person / found[0] if found and named_owner(folder) else folder


def review_paths(folder: Path, description: Description, ending: str) -> list[Path]:
    """The review files of the session and of its copies, as any of them may have been reviewed."""
    first = as_recorded(folder, description)
    copies = sorted(folder.parent.glob(f"*{glob.escape(first.name)}*"))
    names = dict.fromkeys(one.name for one in (folder, first, *copies))
    return [review_path(folder, description.participant, ending, name) for name in names]


def review_path(folder: Path, participant: str, ending: str, name: str = "") -> Path:
    return study_root(folder) / "review" / f"sub-{participant}_{name or folder.name}{ending}"


def code(description: Description, serial: int) -> str:
    """A trial's code, which hides its block and number. The T keeps it text in spreadsheets."""
    key = f"{description.participant} {description.started} {description.seed} {serial}"
    return "T" + hashlib.sha256(key.encode()).hexdigest()[:8].upper()


def decisions(path: Path) -> dict[str, tuple[str, str]]:
    """Code -> decision and note."""
    if not path.exists() or not (table := _rows(path, "code")):
        return {}
    found: dict[str, tuple[str, str]] = {}
    cells = (_cells(table, "code"), _cells(table, "decision"), _cells(table, "note", needed=False))
    for line, name, decision, note in zip(table.lines, *cells, strict=True):
        if decision.casefold() not in _DECISIONS:
            raise UserError(
                f"{path.name}, line {line}: {decision[:40]!r} is not a decision. "
                "Write keep or reject, or leave it empty."
            )
        if name.upper() in found and found[name.upper()][0] != decision.casefold():
            raise UserError(
                f"{path.name}, line {line}: {name} has two different decisions. Keep one row."
            )
        if name or decision:
            found[name.upper()] = decision.casefold(), note.removeprefix("'")
    return found


def rejected(folder: Path, description: Description, serials: Iterable[int]) -> set[int]:
    known = {code(description, serial): serial for serial in serials}
    found = set()
    for path in review_paths(folder, description, ".csv"):
        chosen = [name for name, (decision, _) in decisions(path).items() if _DECISIONS[decision]]
        # Another copy of the session may have more trials than this one.
        own = path == review_path(folder, description.participant, ".csv")
        if own and (unknown := [name for name in chosen if name not in known]):
            raise UserError(
                f"{path.name} rejects {unknown[0][:40]!r}, which is not a trial of this session. "
                "Correct the code, or remove the row."
            )
        found |= {known[name] for name in chosen if name in known}
    return found


def exclusions(root: Path) -> dict[Path, str]:
    """Session folder -> reason, from review/excluded.csv. A row with no session means all."""
    found: dict[Path, str] = {}
    for path in sorted((root / "review").glob("excluded.*")):
        if path.suffix.lower() not in (".csv", ".tsv", ".txt"):
            raise UserError(f"Cannot read {path}. Save it as excluded.csv, and remove this one.")
        if not (table := _rows(path, "participant")):
            continue
        optional = (_cells(table, name, needed=False) for name in ("session", "reason"))
        rows = zip(table.lines, _cells(table, "participant"), *optional, strict=True)
        for line, who, session, reason in rows:
            if not (folders := _sessions(root, who, session)):
                raise UserError(
                    f"{path.name}, line {line}: {root} has no {session[:60] or 'session'} of "
                    f"{who[:40]!r}. Spell it as the folder does, leading zeros included."
                )
            found |= dict.fromkeys(folders, reason or "no reason given")
    return found


def _sessions(root: Path, who: str, session: str) -> list[Path]:
    name = who.casefold().removeprefix("'").removeprefix("sub-")
    return [
        found.parent.resolve()
        for found in root.glob(f"sub-*/*/{DESCRIPTION}")
        if (named_owner(found.parent) or "").casefold() == name
        and session.casefold() in ("", "n/a", found.parent.name.casefold())
    ]


def _rows(path: Path, heading: str) -> Table | None:
    """None if only the header is left, as when the last row has been deleted."""
    try:
        return read_table(path, heading)
    except NoRows:
        return None


def _cells(table: Table, name: str, needed: bool = True) -> list[str]:
    column = table.column(name)
    if column is None and needed:
        raise UserError(f"{table.name} has no column {name!r}. Add it to the first line.")
    return ["" if column is None else row[column] for row in table.rows]
