"""Sweeps in MAT and NPY files: CED Signal's exports, and plain arrays."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from analysis._foreign.sweeps import ced_signal
from analysis._foreign.sweeps.grid import (
    LARGEST,
    SHORTEST_AXIS,
    Grid,
    even_step,
    time_unit,
    without_axes,
)
from analysis._foreign.sweeps.options import SweepOptions
from bcicore.errors import UserError
from bcicore.readers.delimited import plain
from bcicore.readers.mat import read_mat
from bcicore.signal.channels import listed
from bcicore.signal.streams import Array

_LARGEST_MB = 500
_SWEEP_NAMES = ("meps", "mep", "sweeps", "emg", "data")
_RATE_NAMES = ("fs", "rate", "srate", "sfreq", "samplerate", "samplingrate")
_TIME_NAMES = ("t", "time", "times", "tms", "timems", "timesms")
_UNIT_NAMES = ("unit", "units")


def read_array_grids(path: Path, options: SweepOptions) -> list[Grid]:
    """One grid for each channel."""
    content = _load(path)
    if exports := ced_signal.exports(content):
        chosen = [name for name in exports if options.variable in (None, name, f"{name}.values")]
        if len(chosen) == 1:
            return ced_signal.grids(path.name, chosen[0], exports[chosen[0]])
        if not options.variable:
            raise UserError(f"Choose one export in {path.name} with --variable: {listed(chosen)}.")
    found = dict(_flattened(content))
    numeric = {name: one for name, one in found.items() if one.dtype.kind in "iuf"}
    variable = _choose_variable(path.name, numeric, options.variable)
    channels = _by_channel(path.name, numeric[variable].squeeze().astype(float), options.labels)
    rate, unit = _only(numeric, _RATE_NAMES), _only(found, _UNIT_NAMES)
    about = Grid(
        np.empty(0),
        rate=float(found[rate].item()) if rate and found[rate].size == 1 else None,
        unit=found[unit].item() if unit and found[unit].dtype.kind == "U" else None,
        variable=variable,
    )
    grids = [without_axes(replace(about, values=values), "") for values in channels]
    if (name := _only(numeric, _TIME_NAMES)) and name != variable:
        return [_with_times(grid, numeric[name].ravel().astype(float), name) for grid in grids]
    return grids


def _load(path: Path) -> dict[str, Any]:
    if path.stat().st_size > _LARGEST_MB * 10**6:
        raise UserError(f"{path.name} is over {_LARGEST_MB} MB, the limit for sweeps. Split it.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if path.suffix.lower() == ".npy":
                return {"": np.array(np.load(path, mmap_mode="r", allow_pickle=False))}
            return read_mat(path)
    except Exception as error:  # a damaged file can raise anything
        raise UserError(
            f"Cannot read {path.name}: it is damaged, or holds something other than numbers. "
            "Save the sweeps again as one plain array."
        ) from error


def _flattened(content: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    for name, value in content.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | int | float | str):
            yield prefix + name, np.asarray(value)


def _only(found: dict[str, Array], names: tuple[str, ...]) -> str | None:
    """The variable that has one of these names, if just one has."""
    same = [n for n, one in found.items() if plain(n.split(".")[-1]) in names and one.size]
    same = [name for name in same if found[name].dtype.kind != "U" or found[name].size == 1]
    return same[0] if len(same) == 1 else None


def _choose_variable(file: str, numeric: dict[str, Array], variable: str | None) -> str:
    arrays = {name: v.squeeze() for name, v in numeric.items() if v.size >= SHORTEST_AXIS}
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
    return names[0]


def _by_channel(file: str, values: Array, labels: tuple[str, ...]) -> list[Array]:
    """A 2-D array for each channel. Of three axes, the channels' is as long as `labels`."""
    if values.ndim < 3:
        return [values.reshape(len(values), -1)]
    axes = [axis for axis, length in enumerate(values.shape) if length == len(labels)]
    if values.ndim > 3 or len(axes) != 1:
        raise UserError(
            f"The sweeps in {file} have the shape {values.shape}, and it does not say which axis "
            "has the muscles. Name the muscles in order with --labels, or save one muscle's "
            "sweeps alone."
        )
    return list(np.moveaxis(values, axes[0], 0))


def _with_times(grid: Grid, times: Array, name: str) -> Grid:
    """Use a separate vector of times, if it fits the sweeps."""
    axes = [axis for axis in (0, 1) if grid.values.shape[axis] == len(times)]
    fits = axes and len(times) >= SHORTEST_AXIS and (np.abs(times) < LARGEST).all()
    if not fits or grid.times is not None or not (step := even_step(times, False)):
        return grid
    axis = axes[0] if len(axes) == 1 else None
    return replace(grid, samples_axis=axis, times=times, time_unit=time_unit(name, step))
