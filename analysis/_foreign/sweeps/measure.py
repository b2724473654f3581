"""Measure MEPs in another program's sweeps or recording, by the same method as in a session."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from analysis._foreign.sweeps.files import SUFFIXES, read_sweeps
from analysis._foreign.sweeps.labels import sweep_labels
from analysis._foreign.sweeps.options import SweepOptions, Sweeps, check_options
from analysis._foreign.sweeps.recording import cut_sweeps
from bcicore.errors import UserError
from bcicore.readers.recordings import is_recording
from bcicore.signal.streams import Array
from bcicore.tms.emg.discharges import earlier_artefact
from bcicore.tms.emg.mep import BASELINE, TIMING_RATE, Mep, emg_rms, measure

_EARLY_ARTEFACT = 0.001  # s by which a pulse's own artefact may precede its stated time
_HUM_UV = 5  # RMS; weaker hum is left in


@dataclass
class MeasuredFile:
    sweeps: Sweeps
    intensities: list[float]  # of each sweep; empty if none were given
    conditions: list[str]  # likewise
    notes: list[str]  # how the file was read
    meps: dict[str, list[Mep | None]] = field(default_factory=dict)  # by channel, as `sweeps`


def measure_file(path: Path, options: SweepOptions) -> MeasuredFile:
    """Measure every sweep in a file. A sweep that is flat, clipped or incomplete gives None."""
    check_options(path, options)
    notes: list[str] = []
    holds_sweeps = path.suffix.lower() in SUFFIXES and not is_recording(path)
    read = (read_sweeps if holds_sweeps else cut_sweeps)(path, options, notes)
    intensities, conditions = sweep_labels(path.name, read, options)
    result = MeasuredFile(read, intensities=intensities, conditions=conditions, notes=notes)
    sweeps, rate, pulse_at = read.channels, read.rate, read.pulse_at
    earlier_pulses = {
        name: [_conditioning_at(one, rate, pulse_at - late) for one, late in _traces(read, name)]
        for name in sweeps
    }
    paired = [
        first + late
        for name, each in earlier_pulses.items()
        for first, (_, late) in zip(each, _traces(read, name), strict=True)
        if first is not None
    ]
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
    for name in sweeps:
        result.meps[name] = [
            measure(one, rate, pulse_at - late, options.window, mains, first)
            for (one, late), first in zip(_traces(read, name), earlier_pulses[name], strict=True)
        ]
    if not any(mep for meps in result.meps.values() for mep in meps):
        raise UserError(
            f"Every sweep of {path.name} is flat, clipped or incomplete. Check --unit, --rate, "
            "--pulse-at and --window."
        )
    return result


def _traces(sweeps: Sweeps, channel: str) -> Iterator[tuple[Array, float]]:
    """Each sweep from its first recorded sample, and how many seconds late that is."""
    for number, trace in enumerate(sweeps.channels[channel].T):
        first = sweeps.late.get(number, 0)
        yield trace[first:], first / sweeps.rate


def _conditioning_at(sweep: Array, rate: float, pulse_at: float) -> float | None:
    """When an earlier pulse's artefact shows in the baseline, in s from the first sample."""
    start = max(0, round((pulse_at - BASELINE) * rate))
    near = sweep[start : round((pulse_at + BASELINE) * rate)]
    if not (np.abs(near) < 1e12).all():
        return None
    at = earlier_artefact(near, rate, math.floor((pulse_at - _EARLY_ARTEFACT) * rate) - start)
    return None if at is None else (start + at - 0.5) / rate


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
