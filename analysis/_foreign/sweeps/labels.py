"""Each sweep's intensity and condition, from the file of sweeps or from a second table."""

import math
import re
from pathlib import Path
from unicodedata import normalize

from analysis._foreign.sweeps.ced_signal import STATE, STATE_NUMBER
from analysis._foreign.sweeps.options import SweepOptions, Sweeps
from bcicore.errors import UserError
from bcicore.readers.delimited import Table, plain, read_table
from bcicore.readers.numbers import MISSING, readings
from bcicore.signal.channels import listed

_Columns = dict[str, list[str]]  # by title, a text for each sweep
_NUMBERING = ("sweep", "frame", "trial", "pulse")
_PERCENT = re.compile(r"(?i) ?% ?(of )?(rmt|amt|mt|mso)?$")


def sweep_labels(file: str, sweeps: Sweeps, options: SweepOptions) -> tuple[list[float], list[str]]:
    """The intensities and the conditions. A list is empty if nothing gives it."""
    columns = sweeps.columns
    if options.table:
        file, columns = options.table.name, columns | _second_table(options.table, sweeps, options)
    intensities, conditions = [], []
    if options.intensity:
        cells = enumerate(_column(file, columns, options.intensity), 1)
        intensities = [_intensity(file, sweep, cell) for sweep, cell in cells]
    if options.condition:
        conditions = _spelt_alike(_column(file, columns, options.condition))
    elif not options.intensity and STATE_NUMBER in sweeps.columns:
        conditions = sweeps.columns[STATE]
    return intensities, conditions


def _column(file: str, columns: _Columns, title: str) -> list[str]:
    for name in reversed(columns):
        if plain(name) == plain(title):
            return columns[name]
    known = f"It has: {listed([name[:40] for name in columns])}. " if columns else ""
    raise UserError(
        f"{file} has no column {title[:40]!r}. {known}Correct the name, or give a table that has "
        "this column and a row for each sweep with --table."
    )


def _second_table(path: Path, sweeps: Sweeps, options: SweepOptions) -> _Columns:
    table = read_table(path, options.intensity or options.condition)
    for title in filter(None, (options.intensity, options.condition)):
        table.column(title)  # refuses two columns of that name
    rows = [table.rows[at] for at in _row_of_each_sweep(table, sweeps)]
    return {title: [row[at] for row in rows] for at, title in enumerate(table.header) if title}


def _row_of_each_sweep(table: Table, sweeps: Sweeps) -> list[int]:
    """Rows are matched by the sweep's number, or by Signal's state, or else by their order."""
    numbering, state = table.column(*_NUMBERING), table.column(STATE)
    if numbering is None and state is not None and STATE_NUMBER in sweeps.columns:
        states = [row[state].casefold() for row in table.rows]
        if len(set(states)) == len(states):
            return _rows_by_state(table.name, states, sweeps)
    if len(table.rows) != sweeps.count:
        raise UserError(
            f"{table.name} has {len(table.rows)} rows, but there are {sweeps.count} sweeps. "
            "Give it one row for each sweep."
        )
    if numbering is None:
        return list(range(sweeps.count))
    numbers = [table.number(row, numbering) for row in range(sweeps.count)]
    if set(numbers) not in ({*range(sweeps.count)}, {*range(1, sweeps.count + 1)}):
        raise UserError(
            f"The column {table.header[numbering]!r} of {table.name} does not count the sweeps "
            f"from 1 to {sweeps.count}. Correct it, or remove it to take the rows in their order."
        )
    return sorted(range(sweeps.count), key=numbers.__getitem__)


def _rows_by_state(file: str, states: list[str], sweeps: Sweeps) -> list[int]:
    rows, found = {state: at for at, state in enumerate(states)}, []
    for label, number in zip(sweeps.columns[STATE], sweeps.columns[STATE_NUMBER], strict=True):
        if (row := rows.get(label.casefold(), rows.get(number))) is None:
            raise UserError(f"{file} has no row for state {number}, {label[:40]!r}. Add one.")
        found.append(row)
    return found


def _intensity(file: str, sweep: int, cell: str) -> float:
    """A number such as 120, 62,5 or "120% RMT". NaN if the cell is empty."""
    if cell.lower() in MISSING:
        return math.nan
    values = set(readings(_PERCENT.sub("", cell[:100])).values())
    # No intensity is in the thousands, so 62.500 can only be 62.5.
    values = {min(values, key=abs)} if len(values) > 1 else values
    if not values or not 0 <= min(values) < 10**6:
        raise UserError(
            f"In {file}, the intensity of sweep {sweep} is {cell[:40]!r}. Write a number of 0 or "
            "more, leave it empty, or use that column as the --condition."
        )
    return values.pop()


def _spelt_alike(cells: list[str]) -> list[str]:
    """Conditions that differ only in letter case or spaces are one."""
    first: dict[str, str] = {}
    tidy = ["" if cell.lower() in ("n/a", "nan") else " ".join(cell.split()) for cell in cells]
    return [first.setdefault(normalize("NFKC", one).casefold(), one) for one in tidy]
