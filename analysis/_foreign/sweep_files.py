"""Read another program's file of sweeps as a grid of numbers, with sweeps in rows or columns."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bcicore.errors import UserError
from bcicore.readers.delimited import plain, read_table
from bcicore.readers.numbers import is_text, readings
from bcicore.signal.channels import listed
from bcicore.signal.streams import Array

SUFFIXES = (".mat", ".npy", ".csv", ".tsv", ".txt", ".dat", ".asc", ".tab", ".xls", ".xlsx", "")
_LARGEST_MB = 500
_SWEEP_NAMES = ("meps", "mep", "sweeps", "emg", "data")
_RATE_NAMES = ("fs", "rate", "srate", "sfreq", "samplerate", "samplingrate")
_SHORTEST_AXIS = 16
_NUMERIC = re.compile(r"[-+\u2212(']?[.,]?\d")
_TIME = re.compile(r"(?i)(time|zeit|(t|ms|s|sec|seconds)\s*($|[(\[]|_m?s$))")
_UNIT = re.compile(r"(?<![a-z])([uμm]?v)(?![a-z])")


@dataclass(frozen=True)
class Grid:
    """A file's numbers, and what the file says about them. None means that it does not say."""

    values: Array  # 2-D
    samples_axis: int | None = None  # the axis along which time runs
    times: Array | None = None  # of the samples, in `time_unit`
    time_unit: float | None = None  # seconds in one unit of `times`
    rate: float | None = None  # Hz
    unit: str | None = None  # of voltage
    variable: str = ""  # of a MAT file


def read_grid(path: Path, variable: str | None) -> Grid:
    """Read a text, MAT or NPY file. `variable` names the sweeps, in a MAT file with several."""
    suffix = path.suffix.lower()
    if suffix not in (".mat", ".npy"):
        return _read_text(path)
    if path.stat().st_size > _LARGEST_MB * 10**6:
        raise UserError(f"{path.name} is over {_LARGEST_MB} MB, the limit for sweeps. Split it.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if suffix == ".npy":
                found = {"": np.array(np.load(path, mmap_mode="r", allow_pickle=False))}
            else:
                from pymatreader import read_mat

                found = dict(_flattened(read_mat(path)))
    except Exception as error:  # a damaged file can raise anything
        raise UserError(
            f"Cannot read {path.name}: it is damaged, or holds something other than numbers. "
            "Save the sweeps again as one plain array."
        ) from error
    return _without_axes(_choose_variable(path.name, found, variable), "")


def _flattened(content: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    for name, value in content.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | int | float):
            yield prefix + name, np.asarray(value)


def _choose_variable(file: str, found: dict[str, Array], variable: str | None) -> Grid:
    numeric = {name: value for name, value in found.items() if value.dtype.kind in "iuf"}
    arrays = {name: v.squeeze() for name, v in numeric.items() if v.size >= _SHORTEST_AXIS}
    if not arrays:
        raise UserError(f"{file} holds no array of sweeps. Save them as one array of numbers.")
    names = [name for name in arrays if arrays[name].ndim > 1] or list(arrays)
    if variable and "" not in arrays:
        names = [name for name in arrays if name == variable]
    elif len(names) > 1:
        names = [name for name in names if plain(name.split(".")[-1]) in _SWEEP_NAMES]
    if len(names) != 1:
        raise UserError(
            f"Say which variable of {file} holds the sweeps with --variable: {listed([*arrays])}."
        )
    values = arrays[names[0]]
    if values.ndim > 2:
        raise UserError(
            f"The sweeps in {file} have the shape {values.shape}. Save one muscle's, as samples "
            "by sweeps."
        )
    rates = [
        v for n, v in numeric.items() if v.size == 1 and plain(n.split(".")[-1]) in _RATE_NAMES
    ]
    return Grid(
        values.astype(float).reshape(len(values), -1),
        rate=float(rates[0].item()) if len(rates) == 1 else None,
        variable=names[0],
    )


def _read_text(path: Path) -> Grid:
    table = read_table(path)
    top, titles = table.rows[0], list(table.header or [""] * len(table.rows[0]))
    # A first row such as "time, 1, 2, 3" is a header, but was read as data as it is mostly numbers.
    if not table.header and len(table.rows) > 1 and re.fullmatch(r"\D+", top[0]):
        rest = np.array([readings(cell).get(table.decimal or ".", np.nan) for cell in top[1:]])
        if is_text(top[0]) and len(rest) and (len(rest) == 1 or _even_step(rest, False)):
            titles[0], top[0] = top[0], ""

    def holds_labels(column: int) -> bool:
        cells = [row[column] for row in table.rows]
        return not any(map(_NUMERIC.match, cells)) and any(map(is_text, cells))

    # An empty column counts as a sweep with no data. Only those at the left edge are dropped.
    columns = [column for column in range(len(top)) if not holds_labels(column)]
    while columns and not titles[columns[0]] and not any(row[columns[0]] for row in table.rows):
        del columns[0]
    if not columns:
        raise UserError(f"{path.name} holds no numbers. Give a table of sweeps.")
    # The column of times goes first.
    columns.sort(key=lambda column: not _TIME.match(titles[column]))
    words = " ".join([*table.header, *table.above]).casefold()
    units = {unit.replace("μ", "u") for unit in _UNIT.findall(re.sub(r"\bv\d|\bv\.", "", words))}
    if len(units) > 1:
        raise UserError(f"{path.name} names more than one unit of voltage. Give one to a file.")
    grid = Grid(table.numbers(columns), unit=units.pop() if units else None)
    return _without_axes(grid, titles[columns[0]])


def _without_axes(grid: Grid, title: str) -> Grid:
    """Take off leading rows and columns that hold times or numbering, and keep the times."""
    values = grid.values
    for _ in range(2):
        for axis in (0, 1):
            lines = values if axis == 0 else values.T
            # The title belongs to the first column only.
            named = (
                axis == 0 and values.shape[1] == grid.values.shape[1] and bool(_TIME.match(title))
            )
            if lines.shape[1] < 2 or not (step := _even_step(lines[:, 0], named)):
                continue
            line, values = lines[:, 0], lines[:, 1:] if axis == 0 else lines[:, 1:].T
            numbering = step == 1 and np.nanmin(line) in (0, 1) and not named
            if not numbering and len(line) >= _SHORTEST_AXIS:
                grid = replace(grid, samples_axis=axis, time_unit=_time_unit(title, step))
                grid = replace(grid, times=line[np.isfinite(line)])
    return replace(grid, values=values)


def _even_step(line: Array, named: bool) -> float | None:
    """The step of a row or column that rises evenly, apart from rounding; otherwise None.

    Its first cell is skipped if it is only the table's corner. `named` says that the column's title
    is that of a time column, so that uneven values are an error.
    """
    if not np.isfinite(line[0]) or (len(line) > 3 and line[0] >= line[1] and line[1] in (0, 1)):
        line = line[1:]
    if len(line) < 2 or not np.isfinite(line).all() or line[-1] <= line[0]:
        return None
    step = float(line[-1] - line[0]) / (len(line) - 1)
    deviation = np.abs(line - line[0] - step * np.arange(len(line))).max() / step
    if len(line) < _SHORTEST_AXIS:
        return step if deviation == 0 and step == 1 and line[0] in (0, 1) else None
    if deviation > 0.6 and named:
        raise UserError("The time column does not rise evenly. Put back the lost or moved rows.")
    return step if deviation <= 0.6 else None


def _time_unit(title: str, step: float) -> float | None:
    words = re.findall(r"[a-z]+", title.casefold())
    if {"ms", "msec", "milliseconds"} & set(words):
        return 1e-3
    if {"s", "sec", "seconds"} & set(words):
        return 1.0
    # EMG is sampled at 100 Hz to 50 kHz, so the step shows whether the unit is s or ms.
    # A step of exactly 1 is unclear: the column may only number the samples.
    return 1.0 if step <= 0.01 else None if step == 1 else 1e-3
