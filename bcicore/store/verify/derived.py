"""Checks and rebuilds the files that are derived from the journal: .vhdr, .vmrk and tables."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count, zip_longest
from pathlib import Path
from typing import NamedTuple

from bcicore.store.derived import tables
from bcicore.store.derived.markers import marker_problem, marker_text
from bcicore.store.ledger import Ledger, read_ledger
from bcicore.store.samples import header_text, stem

_PROSE = ("basis", "conditioning_basis", "detail")


class Flaw(NamedTuple):
    """A derived file that differs from what the journal gives."""

    path: Path
    problem: str
    harmless: bool  # a crash explains it, or it misleads nobody
    right_text: Callable[[], str]


def flaws(folder: Path, ledger: Ledger) -> Iterator[Flaw]:
    """Yield a `Flaw` for each derived file that is wrong or missing."""
    for number, part in ledger.parts.items():
        for role, header in part.setup.streams.items():
            path = stem(folder, role, number).with_suffix(".vhdr")
            text = partial(header_text, path.stem, header)
            if not path.exists() or path.read_text("utf-8", "replace") != text():
                yield Flaw(
                    path, f"{path.name} no longer describes the recorded stream", False, text
                )
    yield from _table_flaws(folder, ledger)
    for number, part in ledger.parts.items():
        for role in part.setup.streams:
            if found := marker_problem(folder, role, number, ledger):
                path = stem(folder, role, number).with_suffix(".vmrk")
                yield Flaw(path, *found, partial(marker_text, folder, role, number, ledger))


def rebuild(folder: Path) -> list[str]:
    """Rewrite each wrong file, and return their names. The old file is kept as NAME.old-1."""
    found = list(flaws(folder, read_ledger(folder, lambda block: False)))
    for flaw in found:
        path, draft = flaw.path, flaw.path.with_name(f"{flaw.path.name}.part")
        draft.write_bytes(flaw.right_text().encode())
        if path.exists():  # keep it: if the journal is what was damaged, this file is right
            names = (path.with_name(f"{path.name}.old-{number}") for number in count(1))
            path.rename(next(name for name in names if not name.exists()))
        draft.rename(path)
    return [flaw.path.name for flaw in found]


def _table_flaws(folder: Path, ledger: Ledger) -> Iterator[Flaw]:
    if not ledger.parts:
        return
    last = ledger.parts[max(ledger.parts)]
    present = tables.derive_tables(folder, ledger)
    # The last run wrote the tables, unless they have been rebuilt since.
    as_first_written = tables.derive_tables(folder, ledger, last.rules)
    for name, text in present.items():
        path = folder / name
        written = path.read_text("utf-8-sig", "replace").splitlines() if path.exists() else []
        problem = _difference(written, as_first_written[name])
        if not problem or not _difference(written, text):
            continue
        # A crash leaves the tables behind the journal, but never ahead of it.
        behind = last.number not in ledger.endings and len(written) <= text.count("\n")
        harmless = behind or not path.exists()
        message = f"{name} is not up to date" if harmless else f"{name} {problem}"
        yield Flaw(path, message, harmless, partial(str, text))


def _difference(written: list[str], text: str) -> str | None:
    """Describe the first difference. The file may lack only columns added after format 1."""
    theirs, ours = ([line.split("\t") for line in lines] for lines in (written, text.splitlines()))
    columns = theirs[0] if theirs else []
    for name in (*ours[0], *columns):
        if name not in columns and name not in tables.later_columns():
            return f"line 1: the column {name} is missing"
        if name not in ours[0] or columns.count(name) > ours[0].count(name):
            return f"line 1: the journal gives no column {name!r}"
    for line, (found, due) in enumerate(zip_longest(theirs[1:], ours[1:]), 2):
        cells = dict(zip(ours[0], due or (), strict=False))
        for name, cell in zip_longest(columns, found or ()):
            right = cells.get(name)
            reworded = name in _PROSE and not {cell, right} & {None, "", "n/a"}
            if cell != right and not reworded:
                return f"line {line}: {name} is {cell!r}, but the journal gives {right!r}"
    return None
