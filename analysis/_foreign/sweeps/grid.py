"""A file's numbers as a grid, before it is known which way its sweeps run."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from bcicore.errors import UserError
from bcicore.signal.streams import Array

SHORTEST_AXIS = 16
LARGEST = 1e12  # a larger number is damage, and arithmetic on it could overflow
TIME = re.compile(r"(?i)(time|zeit|(t|ms|s|sec|seconds)\s*($|[(\[]|_m?s$))")


@dataclass(frozen=True)
class Grid:
    """One channel's numbers, and what the file says of them. None means that it does not say."""

    values: Array  # 2-D
    samples_axis: int | None = None  # the axis along which time runs
    times: Array | None = None  # of the samples, in `time_unit`
    time_unit: float | None = None  # seconds in one unit of `times`
    rate: float | None = None  # Hz
    unit: str | None = None  # of voltage
    variable: str = ""  # of a MAT file
    channel: str = ""
    columns: dict[str, list[str]] = field(default_factory=dict)  # by title, a text for each sweep
    in_frames: bool = False  # the format itself holds sweeps, however long they are


def without_axes(grid: Grid, title: str) -> Grid:
    """Take off leading rows and columns that hold times or numbering, and keep the times."""
    values = np.where(np.abs(grid.values) < LARGEST, grid.values, np.nan)
    for _ in range(2):
        for axis in (0, 1):
            lines = values if axis == 0 else values.T
            # The title belongs to the first column only.
            named = (
                axis == 0 and values.shape[1] == grid.values.shape[1] and bool(TIME.match(title))
            )
            if lines.shape[1] < 2 or not (step := even_step(lines[:, 0], named)):
                continue
            line, values = lines[:, 0], lines[:, 1:] if axis == 0 else lines[:, 1:].T
            numbering = step == 1 and np.nanmin(line) in (0, 1) and not named
            if not numbering and len(line) >= SHORTEST_AXIS:
                grid = replace(grid, samples_axis=axis, time_unit=time_unit(title, step))
                grid = replace(grid, times=line[np.isfinite(line)])
    if (times := grid.times) is not None and len(times) < values.shape[grid.samples_axis or 0]:
        # The first time was taken for the table's corner, but its samples are there.
        step = float(times[-1] - times[0]) / (len(times) - 1)
        grid = replace(grid, times=np.insert(times, 0, times[0] - step))
    return replace(grid, values=values)


def even_step(line: Array, named: bool) -> float | None:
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
    if len(line) < SHORTEST_AXIS:
        return step if deviation == 0 and step == 1 and line[0] in (0, 1) else None
    if deviation > 0.6 and named:
        raise UserError("The time column does not rise evenly. Put back the lost or moved rows.")
    return step if deviation <= 0.6 else None


def time_unit(title: str, step: float) -> float | None:
    words = re.findall(r"[a-z]+", title.casefold())
    if {"ms", "msec", "milliseconds"} & set(words):
        return 1e-3
    if {"s", "sec", "seconds"} & set(words):
        return 1.0
    # EMG is sampled at 100 Hz to 50 kHz, so the step shows whether the unit is s or ms.
    # A step of exactly 1 is unclear: the column may only number the samples.
    return 1.0 if step <= 0.01 else None if step == 1 else 1e-3
