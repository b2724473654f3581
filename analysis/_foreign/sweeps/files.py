"""From a file of sweeps to µV: its channels, its timing, its unit, and which way round it is."""

import math
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from analysis._foreign.sweeps.arrays import read_array_grids
from analysis._foreign.sweeps.grid import Grid
from analysis._foreign.sweeps.options import SHORTEST_BASELINE, SweepOptions, Sweeps
from analysis._foreign.sweeps.tables import read_text_grid
from bcicore.errors import UserError
from bcicore.signal.channels import find_channel, listed
from bcicore.signal.streams import Array
from bcicore.signal.voltage import microvolts_in

SUFFIXES = (".mat", ".npy", ".csv", ".tsv", ".txt", ".dat", ".asc", ".tab", ".xls", ".xlsx", "")
_SMALLEST_SPAN_UV = 15  # values with a smaller range than this are probably in mV or V
_LARGEST_TYPICAL_UV = 5000  # no EMG is this far from its middle for half of the time
_LONGEST_SWEEP = 5  # s; anything longer is probably a channel of a continuous recording
_UNITS = "--unit uV, --unit mV or --unit V"


def read_sweeps(path: Path, options: SweepOptions, notes: list[str]) -> Sweeps:
    """Read a text, xlsx, MAT or NPY file. How it was read is added to `notes`."""
    if path.suffix.lower() in (".mat", ".npy"):
        grids = read_array_grids(path, options)
    else:
        grids = [read_text_grid(path, options.own_columns)]
    grids = _chosen(path.name, grids, options)
    first = grids[0]
    rate, pulse_at = _timing(path.name, first, options)
    end = math.ceil((pulse_at + options.window[1]) * rate - 1e-6)
    axis = _samples_axis(path.name, first, options.sweeps_in, end)
    samples, count = first.values.shape[:: -1 if axis else 1]
    if samples > _LONGEST_SWEEP * rate and not (first.in_frames or options.sweeps_in):
        raise UserError(
            f"{path.name} holds {count} trace(s) of {samples / rate:.0f} s, which look like "
            "continuous channels and not like sweeps. Give the recording with its triggers: as a "
            "table, it needs a time column and a column called trigger. If they are sweeps, add "
            f"--sweeps-in {'rows' if axis else 'columns'}."
        )
    notes.append(
        f"{count} sweeps in {'frames' if first.in_frames else 'rows' if axis else 'columns'}"
        + (f" of {first.variable}" if first.variable else "")
        + f", {samples} samples at {rate:g} Hz, the pulse at {pulse_at:g} s."
    )
    channels = {g.channel: (g.values.T if axis else g.values) * _scale(g, options) for g in grids}
    if not options.unit:
        _check_unit(path.name, grids, list(channels.values()))
    sweeps = Sweeps(channels, rate, pulse_at, first.columns)
    return sweeps if pulse_at >= SHORTEST_BASELINE else _with_end_as_baseline(sweeps, end, notes)


def _chosen(file: str, grids: list[Grid], options: SweepOptions) -> list[Grid]:
    """The channels to measure, each with a name of its own."""
    names = list(options.labels) or [grid.channel for grid in grids]
    if options.labels and not len(set(names)) == len(names) == len(grids):
        raise UserError(
            f"--labels has {len(set(names))} different name(s), but {file} holds the sweeps of "
            f"{len(grids)} channel(s). Name each channel once, in order."
        )
    counts = Counter(names)
    names = [f"{one} ({at})" if counts[one] > 1 else one for at, one in enumerate(names, 1)]
    named = {name: replace(grid, channel=name) for name, grid in zip(names, grids, strict=True)}
    if options.channels and names != [""]:
        return [named[find_channel(names, name)] for name in options.channels]
    # A channel in another unit, such as force, is not EMG.
    voltages = [grid for grid in named.values() if not grid.unit or microvolts_in(grid.unit)]
    return voltages or list(named.values())


def _scale(grid: Grid, options: SweepOptions) -> float:
    return microvolts_in(options.unit or grid.unit or "uV") or 1.0


def _check_unit(file: str, grids: list[Grid], channels: list[Array]) -> None:
    """Refuse a unit that is not one voltage, or that would give EMG of an impossible size."""
    stated = sorted({grid.unit[:20] for grid in grids if grid.unit})
    says = f"gives its unit as {listed(stated)}" if stated else "names no unit"
    if not all(map(microvolts_in, stated)):
        raise UserError(f"{file} {says}, which is not one unit of voltage. Give {_UNITS}.")
    known = [finite for one in channels if (finite := one[np.isfinite(one)]).size]
    span = max((np.ptp(one) for one in known), default=0)
    typical = min((np.median(np.abs(one - np.median(one))) for one in known), default=0)
    if 0 < span < _SMALLEST_SPAN_UV or typical > _LARGEST_TYPICAL_UV:
        size = "much" if typical > _LARGEST_TYPICAL_UV else "little"
        raise UserError(
            f"{file} {says}, and its EMG would then span {span:.2g} uV, which is too {size}. "
            f"Give the unit of its numbers at the electrode: {_UNITS}. One volt after an "
            "amplifier's gain of 1000 is one mV."
        )


def _with_end_as_baseline(sweeps: Sweeps, end: int, notes: list[str]) -> Sweeps:
    """`end` is the sample at which the window ends."""
    rate, first = sweeps.rate, math.floor(sweeps.pulse_at * sweeps.rate)
    samples = len(next(iter(sweeps.channels.values())))
    tail = min(samples - end, round(0.025 * rate))  # so short that no hum is fitted
    if tail < SHORTEST_BASELINE * rate:
        raise UserError("The sweeps need 10 ms before the pulse or after --window, as a baseline.")
    notes.append("The end of each sweep is its baseline: under 10 ms precede the pulse.")
    moved = {name: np.vstack([one[-tail:], one[first:]]) for name, one in sweeps.channels.items()}
    return replace(sweeps, channels=moved, pulse_at=(tail + sweeps.pulse_at * rate % 1) / rate)


def _timing(file: str, grid: Grid, options: SweepOptions) -> tuple[float, float]:
    rate, pulse_at, times = grid.rate, options.pulse_at, grid.times
    if times is not None and len(times) < 2:
        raise UserError(f"The sweeps in {file} have only one sample. Export them again.")
    if times is not None:
        step = float(times[-1] - times[0]) / (len(times) - 1)
        rate = float(f"{1 / (step * grid.time_unit):.4g}") if grid.time_unit and not rate else rate
    if rate and options.rate and not math.isclose(rate, options.rate, rel_tol=0.02):
        raise UserError(f"{file} gives its rate as {rate:g} Hz. Correct --rate, or leave it out.")
    rate = rate if options.rate is None else options.rate
    if rate is None or not 100 <= rate <= 10**6:
        raise UserError(f"Give the sampling rate of {file} in Hz, 100 or more: --rate 5000.")
    if pulse_at is None and times is not None and times[0] < 0 < times[-1]:
        pulse_at = float(-times[0] / step / rate)
    if pulse_at is None:
        raise UserError(
            f"Say when the pulse comes in {file}, in seconds from a sweep's start: "
            f"--pulse-at 0.05.{_artefact_hint(grid, rate)}"
        )
    return rate, pulse_at


def _artefact_hint(grid: Grid, rate: float) -> str:
    """Where most sweeps have their largest step, if they agree."""
    if grid.samples_axis is None or min(grid.values.shape) < 3:
        return ""
    values = np.nan_to_num(grid.values)
    steps = np.abs(np.diff(values, axis=grid.samples_axis)).argmax(axis=grid.samples_axis) / rate
    low, middle, high = np.percentile(steps, [25, 50, 75])
    return f" Most sweeps have their largest step at {middle:.3f} s." * bool(high - low < 0.001)


def _samples_axis(file: str, grid: Grid, sweeps_in: str | None, needed: int) -> int:
    """The axis along which time runs. `needed` samples reach the end of the window."""
    shape = grid.values.shape
    stated = grid.samples_axis if sweeps_in is None else int(sweeps_in == "rows")
    axes = [axis for axis in (0, 1) if stated in (None, axis) and shape[axis] >= needed]
    if not axes:
        raise UserError(
            f"The window ends at sample {needed}, but {file} has {shape[0]} rows and {shape[1]} "
            "columns. Check --rate, and that --pulse-at and --window are in seconds."
        )
    if len(axes) == 1:
        return axes[0]
    # The values change smoothly from sample to sample, but not from sweep to sweep.
    smoothness = [
        _smoothness(np.nan_to_num(v, posinf=0, neginf=0)) for v in (grid.values, grid.values.T)
    ]
    for axis in axes:
        if smoothness[axis] > 2 * smoothness[1 - axis] and (
            shape[axis] > shape[1 - axis] or min(smoothness) < 1.5
        ):
            return axis
    raise UserError(
        f"Cannot tell whether the sweeps in {file} are its {shape[0]} rows or its {shape[1]} "
        "columns. Give --sweeps-in rows or --sweeps-in columns."
    )


def _smoothness(values: Array) -> float:
    """How alike neighbours along axis 0 are: about 1 for white noise, and more if smooth."""
    near = float(np.mean(np.diff(values, axis=0) ** 2))
    return 2 * float(values.var(axis=0).mean()) / near if near else 1.0
