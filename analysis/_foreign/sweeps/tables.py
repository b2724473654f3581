"""Sweeps in the rows or the columns of a text file or a spreadsheet."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from analysis._foreign.sweeps.grid import SHORTEST_AXIS, TIME, Grid, even_step, without_axes
from bcicore.errors import UserError
from bcicore.readers.delimited import MissingColumn, Table, plain, read_table
from bcicore.readers.numbers import is_text, readings

_NUMERIC = re.compile(r"[-+\u2212(']?[.,]?\d")
_UNIT = re.compile(r"(?<![a-z])([uμm]?v)(?![a-z])")
# Titles, as `plain` gives them, of columns that describe the sweep in each row.
_DESCRIBING = re.compile(r"(stim\w{0,7})?(intensity|condition|state|isi|mso|rmt)\D*")
_NUMBERING = ("sweep", "trial", "frame", "pulse", "index", "number")
_MOST_DESCRIBING = 5  # with more such titles, each is that of a sweep


def read_text_grid(path: Path, named: Sequence[str]) -> Grid:
    """`named` are the titles of columns that describe the sweeps, and are not samples."""
    try:
        table = read_table(path, named[0] if named else None)
    except MissingColumn:
        raise UserError(
            f"{path.name} has no column {named[0]!r}. With a sweep in each row, add that column. "
            "Otherwise list the sweeps in a second table, and give it with --table."
        ) from None
    if not named:
        titles = table.header or table.rows[0]
        found = [title for title in titles if _DESCRIBING.fullmatch(plain(title))]
        if not 0 < len(found) <= _MOST_DESCRIBING < len(titles) - SHORTEST_AXIS:
            return _plain_grid(table)
        table = read_table(path, found[0])
    return _described_rows(table, named)


def _described_rows(table: Table, named: Sequence[str]) -> Grid:
    """Each row is a sweep. The other columns' titles may be the samples' times."""
    timed = 2 * sum(bool(readings(title)) for title in table.header) > len(table.header)
    words = {*map(plain, named), *_NUMBERING}

    def describes(column: int) -> bool:
        title = table.header[column]
        if timed:
            return not readings(title)
        known = plain(title) in words or _DESCRIBING.fullmatch(plain(title))
        return bool(known) or _holds_labels(table, column)

    describing = {column for column in range(len(table.header)) if describes(column)}
    samples = [column for column in range(len(table.header)) if column not in describing]
    if len(samples) < SHORTEST_AXIS:
        raise UserError(
            f"The rows of {table.name} are too short to be sweeps. Give the file with the EMG, "
            "and a list of its sweeps with --table."
        )
    columns = {table.header[at]: [row[at] for row in table.rows] for at in sorted(describing)}
    if timed:
        table = replace(table, rows=[list(table.header), *table.rows], lines=[1, *table.lines])
    grid = without_axes(Grid(table.numbers(samples), unit=_unit(table)), "")
    if len(grid.values) != len(table.rows) - timed:
        raise UserError(
            f"The numbers in the header of {table.name} do not rise evenly, as times would. "
            "Correct them, or give the samples' columns names such as s1, s2."
        )
    return replace(grid, samples_axis=1, columns=columns)


def _plain_grid(table: Table) -> Grid:
    top, titles = table.rows[0], list(table.header or [""] * len(table.rows[0]))
    # A first row such as "time, 1, 2, 3" is a header, but was read as data as it is mostly numbers.
    if not table.header and len(table.rows) > 1 and re.fullmatch(r"\D+", top[0]):
        rest = np.array([readings(cell).get(table.decimal or ".", np.nan) for cell in top[1:]])
        if is_text(top[0]) and len(rest) and (len(rest) == 1 or even_step(rest, False)):
            titles[0], top[0] = top[0], ""

    # An empty column counts as a sweep with no data. Only those at the left edge are dropped.
    columns = [column for column in range(len(top)) if not _holds_labels(table, column)]
    while columns and not titles[columns[0]] and not any(row[columns[0]] for row in table.rows):
        del columns[0]
    if not columns:
        raise UserError(f"{table.name} holds no numbers. Give a table of sweeps.")
    # The column of times goes first.
    columns.sort(key=lambda column: not TIME.match(titles[column]))
    grid = Grid(table.numbers(columns), unit=_unit(table))
    return without_axes(grid, titles[columns[0]])


def _holds_labels(table: Table, column: int) -> bool:
    cells = [row[column] for row in table.rows]
    return not any(map(_NUMERIC.match, cells)) and any(map(is_text, cells))


def _unit(table: Table) -> str | None:
    words = " ".join([*table.header, *table.above]).casefold()
    units = {unit.replace("μ", "u") for unit in _UNIT.findall(re.sub(r"\bv\d|\bv\.", "", words))}
    return " and ".join(sorted(units)) or None
