"""Brainsight's text export, and plain tables of coil errors."""

import re
from contextlib import suppress
from datetime import date
from pathlib import Path

import numpy as np

from bcicore.errors import UserError
from bcicore.readers.delimited import MissingColumn, Table, read_table
from bcicore.readers.navigation.errors import CoilErrors, angles
from bcicore.signal.streams import Array

_SHIFT = ("Target Error", "shift_mm")
_ERRORS = (_SHIFT, ("Angular Error", "tilt_deg", "angle_deg"), ("Twist Error", "twist_deg"))
_POSITION = ("Loc. X", "Loc. Y", "Loc. Z")
_AXES = tuple(f"m{axis}n{part}" for axis in range(3) for part in range(3))
_TIME = re.compile(r"(?<!\d)(\d{1,2}):(\d\d):(\d\d(?:[.,]\d+)?)\s*([AP]M)?", re.IGNORECASE)
_DATE = re.compile(r"(?<!\d)(\d{4}|\d\d?)([-./])(\d\d?)\2(\d{4}|\d\d?)(?!\d)")
_FARTHEST = 1e6  # mm


def read_coil_table(path: Path) -> CoilErrors:
    """Read a table's errors. If it has only positions, compare them with its targets."""
    table = _samples(path)
    if table.column(*_SHIFT) is not None:
        values = np.abs(np.column_stack([_numbers(table, *names) for names in _ERRORS]))
    else:
        values = _from_positions(path, table)
    if table.column("block") is not None and table.column("trial") is not None:
        return CoilErrors(path.name, values, table=table)
    if (time := table.column("time")) is None:
        raise UserError(f"{path.name} needs the columns block and trial, or else the column time.")
    day, session = table.column("date", "time") or 0, table.column("Session Name")
    return CoilErrors(
        path.name,
        values,
        seconds=np.array([_seconds(table, row, time) for row in range(len(table.rows))]),
        days=_days(table, day) if any(_TIME.search(row[time]) for row in table.rows) else (),
        sessions=() if session is None else tuple(row[session] for row in table.rows),
    )


def _samples(path: Path) -> Table:
    for heading in (*_SHIFT, "Sample Name"):
        with suppress(MissingColumn):
            return read_table(path, heading)
    raise UserError(
        f"{path.name} has no column Sample Name, Target Error or shift_mm. Export Brainsight's "
        "samples, or give a table with block, trial, shift_mm and tilt_deg."
    )


def _numbers(table: Table, *names: str) -> Array:
    """The column with one of these names, or NaN if there is none."""
    column = table.column(*names)
    return np.full(len(table.rows), np.nan) if column is None else table.numbers([column])[:, 0]


def _poses(table: Table) -> Array:
    """Each row's position and then its three axes, shape (rows, 4, 3)."""
    values = np.column_stack([_numbers(table, name) for name in (*_POSITION, *_AXES)])
    return np.where(np.abs(values) < _FARTHEST, values, np.nan).reshape(-1, 4, 3)


def _from_positions(path: Path, samples: Table) -> Array:
    remedy = "In Brainsight, export the samples with their errors, or with their targets."
    try:
        targets = read_table(path, "Target Name")
    except MissingColumn:
        raise UserError(f"{path.name} has neither errors nor targets. {remedy}") from None
    if any(table.column(name) is None for table in (samples, targets) for name in _POSITION):
        raise UserError(f"{path.name} has neither errors nor positions. {remedy}")
    names = [row[targets.column("Target Name") or 0].casefold() for row in targets.rows]
    aims = _poses(targets)
    if np.isnan(aims[:, 0]).all():
        raise UserError(f"Cannot read the targets' positions in {path.name}. {remedy}")
    if (column := samples.column("Assoc. Target")) is not None:
        known, unknown = dict(zip(names, aims, strict=True)), np.full((4, 3), np.nan)
        aims = np.array([known.get(row[column].casefold(), unknown) for row in samples.rows])
    elif len(names) > 1:
        raise UserError(
            f"{path.name} has {len(names)} targets, and does not say which one a sample was aimed "
            "at. Export the column Assoc. Target too, or only the target that was used."
        )
    coil = _poses(samples)
    away = coil[:, 0] - aims[:, 0]
    # Brainsight's Target Error is the target's distance from the line through the coil's axis.
    aside = np.linalg.norm(np.cross(away, coil[:, 3]), axis=1)
    shift = np.where(np.isnan(aside), np.linalg.norm(away, axis=1), aside)
    return np.column_stack([shift, *angles(coil[:, 1:], aims[:, 1:])])


def _seconds(table: Table, row: int, column: int) -> float:
    if not (clock := _TIME.search(table.rows[row][column])):
        return table.number(row, column)
    hours = int(clock[1]) % 12 + 12 * (clock[4].upper() == "PM") if clock[4] else int(clock[1])
    return 3600 * hours + 60 * int(clock[2]) + float(clock[3].replace(",", "."))


def _days(table: Table, column: int) -> tuple[Array, ...]:
    """The dates, in each order of day and month that gives a real date in every row."""
    found = [_DATE.search(row[column]) for row in table.rows]
    if not (first := next(filter(None, found), None)):
        if column != table.column("time") and any(row[column][:1].isalnum() for row in table.rows):
            raise UserError(f"Cannot read the dates in {table.name}. Write them as 2026-03-25.")
        return ()
    orders = [(1, 3, 4)] if len(first[1]) == 4 else [(4, 3, 1)] + [(4, 1, 3)] * (first[2] != ".")
    readings = []
    for order in orders:
        with suppress(ValueError):
            readings.append(
                np.array([_day(*map(int, one.group(*order))) if one else np.nan for one in found])
            )
    if not readings:
        raise UserError(f"{table.name} has a date that does not exist. Write them as 2026-03-25.")
    return tuple(readings)


def _day(year: int, month: int, day: int) -> int:
    return date(year + 2000 * (year < 100), month, day).toordinal()
