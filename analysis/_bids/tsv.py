"""The data set's own small tables, to which a lab may add columns."""

import csv
import json
from contextlib import suppress
from pathlib import Path

from bcicore.errors import UserError
from bcicore.readers.delimited import read_table
from bcicore.store.session import write_json

Rows = list[dict[str, str]]


def read_rows(path: Path, key: str) -> Rows:
    """Read a table, even if a spreadsheet has saved it in another format. No file: no rows."""
    if not path.exists():
        return []
    table = read_table(path, key)
    if (column := table.column(key)) is None:
        raise UserError(f"{path} has lost its column {key}. Restore it, or delete the file.")
    names = [key if at == column else name for at, name in enumerate(table.header)]
    return [{n: cell for n, cell in zip(names, row, strict=True) if n} for row in table.rows]


def write_rows(path: Path, rows: Rows) -> None:
    """Write a table, or delete the file if there are no rows."""
    if not rows:
        path.unlink(missing_ok=True)
        return
    names = list(dict.fromkeys(name for row in rows for name in row))
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerows([names, *([row.get(name) or "n/a" for name in names] for row in rows)])


def list_folders(path: Path, key: str, pattern: str, fresh: dict[str, dict[str, str]]) -> Rows:
    """Write a row for each folder that matches `pattern`, keeping cells that a lab has added."""
    old = {row[key]: row for row in read_rows(path, key)}
    names = sorted(one.name for one in path.parent.glob(pattern) if one.is_dir())
    rows = [{key: name} | old.get(name, {}) | fresh.get(name, {}) for name in names]
    write_rows(path, rows)
    return rows


def describe_columns(path: Path, columns: dict[str, str]) -> None:
    """Add to a table's JSON file the columns that it lacks. What a lab wrote there stays."""
    with suppress(ValueError, TypeError):  # a file that cannot be read is left as it is
        old = json.loads(path.read_text("utf-8-sig")) if path.exists() else {}
        if columns.keys() - old:
            write_json(path, {name: {"Description": text} for name, text in columns.items()} | old)
