"""Measure MEPs in another program's sweeps or recording, by the same method as in a session."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from analysis._foreign.sweep_files import SUFFIXES, Grid, read_grid
from bcicore.errors import UserError
from bcicore.readers.recordings import event_onsets, read_recording
from bcicore.signal.channels import find_channel
from bcicore.signal.streams import Array
from bcicore.signal.voltage import microvolts_in
from bcicore.tms.emg.discharges import earlier_artefact
from bcicore.tms.emg.mep import BASELINE, DEFAULT_WINDOW, TIMING_RATE, Mep, emg_rms, measure

_SHORTEST_BASELINE = 0.01  # s
_EARLY_ARTEFACT = 0.001  # s by which a pulse's own artefact may precede its stated time
_SMALLEST_SPAN_UV = 15  # values with a smaller range than this are probably in mV or V
_HUM_UV = 5  # RMS; weaker hum is left in


@dataclass(frozen=True)
class SweepOptions:
    """The options of `erdloop mep`. Where one is None, it is found from the file."""

    rate: float | None = None
    pulse_at: float | None = None  # s from a sweep's first sample
    window: tuple[float, float] = DEFAULT_WINDOW  # s from the pulse
    unit: str | None = None
    mains: float | None = None  # 0: leave hum in
    sweeps_in: str | None = None  # "rows" or "columns"
    variable: str | None = None
    event: str | None = None
    channels: tuple[str, ...] = ()
    stream: str | None = None


@dataclass
class MeasuredFile:
    meps: dict[str, list[Mep | None]] = field(default_factory=dict)  # by channel; "" for sweeps
    notes: list[str] = field(default_factory=list)  # how the file was read


def measure_file(path: Path, options: SweepOptions) -> MeasuredFile:
    """Measure every sweep in a file. A sweep that is flat, clipped or incomplete gives None."""
    _check(path, options)
    result = MeasuredFile()
    read = _from_sweeps if path.suffix.lower() in SUFFIXES else _from_recording
    sweeps, rate, pulse_at = read(path, options, result.notes)
    earlier_pulses = {
        name: [_conditioning_at(one, rate, pulse_at) for one in each.T]
        for name, each in sweeps.items()
    }
    paired = [first for each in earlier_pulses.values() for first in each if first is not None]
    if paired:
        result.notes.append(
            f"{len(paired)} sweeps show an earlier pulse, about "
            f"{1000 * (pulse_at - np.median(paired)):.0f} ms ahead. Their baseline ends there."
        )
    mains = options.mains
    if mains is None:
        quiet = int((min(paired, default=pulse_at) - 0.002) * rate)
        mains = _mains([each[:quiet] for each in sweeps.values()], rate)
    if mains:
        result.notes.append(f"Hum at {mains:g} Hz was taken out.")
    if rate < TIMING_RATE:
        result.notes.append(f"{rate:g} Hz is too slow to time an MEP well, and may miss its peaks.")
    for name, each in sweeps.items():
        result.meps[name] = [
            measure(one, rate, pulse_at, options.window, mains, first)
            for one, first in zip(each.T, earlier_pulses[name], strict=True)
        ]
    if not any(mep for meps in result.meps.values() for mep in meps):
        raise UserError(
            f"Every sweep of {path.name} is flat, clipped or incomplete. Check --unit, --rate, "
            "--pulse-at and --window."
        )
    return result


def _conditioning_at(sweep: Array, rate: float, pulse_at: float) -> float | None:
    """When an earlier pulse's artefact shows in the baseline, in s from the first sample."""
    start = max(0, round((pulse_at - BASELINE) * rate))
    near = sweep[start : round((pulse_at + BASELINE) * rate)]
    if not (np.abs(near) < 1e12).all():
        return None
    at = earlier_artefact(near, rate, math.floor((pulse_at - _EARLY_ARTEFACT) * rate) - start)
    return None if at is None else (start + at - 0.5) / rate


def _check(path: Path, options: SweepOptions) -> None:
    start, end = options.window
    if not path.exists():
        raise UserError(f"There is no file {path}. Check the name and the folder.")
    if not 0 <= start < end <= 1:
        raise UserError("Give --window in seconds after the pulse, such as --window 0.015 0.06.")
    if options.pulse_at is not None and not 0 <= options.pulse_at < math.inf:
        raise UserError("Give --pulse-at in seconds from a sweep's first sample, such as 0.05.")
    if options.unit and not microvolts_in(options.unit):
        raise UserError(f"{options.unit!r} is not a unit of voltage. Give --unit uV, mV or V.")
    if options.mains not in (None, 0, 50, 60):
        raise UserError("Give --mains 50 or 60, or 0 to leave hum in.")


def _from_sweeps(
    path: Path, options: SweepOptions, notes: list[str]
) -> tuple[dict[str, Array], float, float]:
    """The sweeps as (samples, sweeps) in µV, the rate in Hz, and the pulse's time in s."""
    grid = read_grid(path, options.variable)
    rate, pulse_at = _timing(path.name, grid, options)
    end = math.ceil((pulse_at + options.window[1]) * rate - 1e-6)
    axis = _samples_axis(path.name, grid, options.sweeps_in, end)
    sweeps = grid.values if axis == 0 else grid.values.T
    unit = options.unit or grid.unit
    finite = sweeps[np.isfinite(sweeps)]
    if not unit and finite.size and 0 < np.ptp(finite) < _SMALLEST_SPAN_UV:
        raise UserError(
            f"The values in {path.name} span only {np.ptp(finite):.2g}, too little for microvolts. "
            "Give --unit mV or --unit V (or --unit uV, if they are)."
        )
    sweeps = sweeps * (microvolts_in(unit or "uV") or 1.0)
    notes.append(
        f"{sweeps.shape[1]} sweeps in {'rows' if axis else 'columns'}"
        + (f" of {grid.variable}" if grid.variable else "")
        + f", {len(sweeps)} samples at {rate:g} Hz, the pulse at {pulse_at:g} s."
    )
    if pulse_at < _SHORTEST_BASELINE:
        tail = min(len(sweeps) - end, round(0.025 * rate))  # so short that no hum is fitted
        if tail < _SHORTEST_BASELINE * rate:
            raise UserError(
                "The sweeps need 10 ms before the pulse or after --window, as a baseline."
            )
        notes.append("The end of each sweep is its baseline: under 10 ms precede the pulse.")
        sweeps = np.vstack([sweeps[-tail:], sweeps[math.floor(pulse_at * rate) :]])
        pulse_at = (tail + pulse_at * rate % 1) / rate
    return {"": sweeps}, rate, pulse_at


def _timing(file: str, grid: Grid, options: SweepOptions) -> tuple[float, float]:
    rate, pulse_at, times = grid.rate, options.pulse_at, grid.times
    if times is not None:
        step = float(times[-1] - times[0]) / (len(times) - 1)
        rate = float(f"{1 / (step * grid.time_unit):.4g}") if grid.time_unit else rate
    if rate and options.rate and not math.isclose(rate, options.rate, rel_tol=0.02):
        raise UserError(f"{file} gives its rate as {rate:g} Hz. Correct --rate, or leave it out.")
    rate = rate if options.rate is None else options.rate
    if rate is None or not 100 <= rate <= 10**6:
        raise UserError(f"Give the sampling rate of {file} in Hz, 100 or more: --rate 5000.")
    if pulse_at is None and times is not None and times[0] < 0 < times[-1]:
        pulse_at = float(-times[0] / step / rate)
    if pulse_at is None:
        raise UserError(
            f"Say when the pulse comes in {file}, in seconds from a sweep's start: --pulse-at 0.05."
        )
    return rate, pulse_at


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


def _from_recording(
    path: Path, options: SweepOptions, notes: list[str]
) -> tuple[dict[str, Array], float, float]:
    recording = read_recording(path, options.stream)
    if options.rate or options.pulse_at is not None or options.unit:
        notes.append("--rate, --unit and --pulse-at were ignored: the recording has its own.")
    labels = sorted({label for _, label in recording.events})
    if not options.event and len(labels) != 1:
        choices = ", ".join(ascii(label[:40]) for label in labels[:24]) or "none"
        raise UserError(f"Name the pulses' marker with --event. {path.name} has: {choices}.")
    onsets = event_onsets(recording, options.event or labels[0])
    names = [find_channel(recording.labels, name) for name in options.channels] or [
        label for label in recording.labels if label not in recording.unscaled
    ]
    rate, columns = recording.rate, [recording.labels.index(name) for name in names]
    before, after = round(BASELINE * rate), math.ceil(options.window[1] * rate) + 1
    cut = np.full((len(names), before + after, len(onsets)), np.nan, np.float32)
    for number, onset in enumerate(onsets):
        at = int(np.searchsorted(recording.times, onset - 0.5 / rate))
        start, end = at - before, at + after
        whole = start >= 0 and end <= len(recording.times)
        whole = whole and not any(start < sample < end for sample in recording.breaks)
        if whole and np.ptp(recording.times[start:end]) < 1.1 * (end - start) / rate:
            cut[:, :, number] = recording.data[start:end, columns].T
    notes.append(f"{len(onsets)} pulses at {rate:g} Hz.")
    return dict(zip(names, cut, strict=True)), rate, before / rate


def _mains(baselines: list[Array], rate: float) -> float | None:
    """50 or 60, if hum at that frequency is most of a channel's (samples, sweeps) baselines."""
    strongest, found = float(_HUM_UV) ** 2, None
    for each in baselines:
        each = each[-round(BASELINE * rate) :]
        each = each[:, np.isfinite(each).all(axis=0)]
        for mains in (50.0, 60.0) if each.size else ():
            total, rest = emg_rms(each, rate, None) ** 2, emg_rms(each, rate, mains) ** 2
            hum = float(np.median(total - rest))
            if hum > max(strongest, float(np.median(rest))):
                strongest, found = hum, mains
    return found
