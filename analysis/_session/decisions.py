"""The decisions that people make, in STUDY/review/. The analysis only reads them."""

import glob
import re
from collections.abc import Sequence
from pathlib import Path

from bcicore.errors import UserError
from bcicore.readers.delimited import NoRows, read_table
from bcicore.store.session import DESCRIPTION, Description

_SUFFIXES = (".csv", ".tsv", ".txt")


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


def tables_in(folder: Path) -> list[Path]:
    """The folder's text tables, without hidden files and a spreadsheet's lock files."""
    files = sorted(folder.iterdir()) if folder.is_dir() else []
    tables = [one for one in files if one.suffix.lower() in _SUFFIXES and one.is_file()]
    return [one for one in tables if not one.name.startswith((".", "~"))]


def exclusion_files(root: Path) -> list[Path]:
    """review/excluded.csv, and the likes of "Excluded (1).csv"."""
    return [one for one in tables_in(root / "review") if one.name.casefold().startswith("excluded")]


def exclusions(root: Path) -> dict[Path, str]:
    """Session folder -> reason, from review/excluded.csv. A row with no session means all."""
    files = exclusion_files(root)
    for path in sorted((root / "review").glob("*.*")):
        if path.stem.casefold() == "excluded" and path not in files:
            raise UserError(f"Cannot read {path}. Save it as excluded.csv, and remove this one.")
    found: dict[Path, str] = {}
    for path in files:
        for line, (who, session, reason) in read_rows(path, ("participant", "session", "reason")):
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


def read_rows(path: Path, names: Sequence[str], needed: int = 1) -> list[tuple[int, list[str]]]:
    """Each row's line, and its cells in the columns `names`. The first `needed` must be there."""
    try:
        table = read_table(path, names[0])
    except NoRows:  # only the header is left, as when the last row has been deleted
        return []
    columns = [table.column(name) for name in names]
    for name, column in zip(names[:needed], columns, strict=False):
        if column is None:
            raise UserError(f"{table.name} has no column {name!r}. Add it to the first line.")
    # A comma in the last column, with no quotes round it, spills into columns with no name.
    last = max(at for at, title in enumerate(table.header) if title)
    rows = ([*row[:last], ", ".join(filter(None, row[last:]))] for row in table.rows)
    cells = (["" if at is None else row[at] for at in columns] for row in rows)
    return list(zip(table.lines, cells, strict=True))
