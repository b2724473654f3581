"""Sweeps cut from a continuous recording, at its markers."""

import math
from pathlib import Path

import numpy as np

from analysis._foreign.sweeps.options import SHORTEST_BASELINE, SweepOptions, Sweeps
from bcicore.errors import UserError
from bcicore.readers.recordings import event_onsets, read_recording
from bcicore.signal.channels import find_channel
from bcicore.tms.emg.mep import BASELINE

_MOST_VALUES = 500_000_000
_ENOUGH_BASELINE = 0.05  # s, for a pulse soon after the recording's start or a pause


def cut_sweeps(path: Path, options: SweepOptions, notes: list[str]) -> Sweeps:
    """A sweep that lacks samples is NaN. How the file was read is added to `notes`."""
    recording = read_recording(path, options.stream, unit=options.unit, labels=options.labels)
    notes += recording.notes
    if options.rate or options.pulse_at is not None:
        notes.append("--rate and --pulse-at were ignored: this is a continuous recording.")
    labels = sorted({label for _, label in recording.events})
    if not labels:
        raise UserError(f"{path.name} marks no pulses. Export it with its markers or triggers.")
    if not options.event and len(labels) != 1:
        choices = ", ".join(ascii(label[:40]) for label in labels[:24])
        raise UserError(f"Name the pulses' marker with --event. {path.name} has: {choices}.")
    onsets = np.array(event_onsets(recording, options.event or labels[0]))
    names = [find_channel(recording.labels, name) for name in options.channels] or [
        label for label in recording.labels if label not in recording.unscaled
    ]
    if not names:
        raise UserError(f"{path.name} has no channel of voltages. Name the EMG with --channel.")
    rate, columns = recording.rate, [recording.labels.index(name) for name in names]
    pulses = np.searchsorted(recording.times, onsets - 0.5 / rate)
    edges = np.array([0, *recording.breaks, len(recording.times)])
    stretch = np.searchsorted(edges[:-1], pulses, "right") - 1  # the unbroken one with each pulse
    # A program that records only around its triggers may keep less than the usual baseline.
    usual = max(SHORTEST_BASELINE * rate, np.percentile(pulses - edges[stretch], 50) - 1)
    before, after = round(min(BASELINE * rate, usual)), math.ceil(options.window[1] * rate) + 1
    if len(names) * (before + after) * len(onsets) > _MOST_VALUES:
        raise UserError(f"{path.name} has {len(onsets)} such markers. Check --event and --channel.")
    cut = np.full((len(names), before + after, len(onsets)), np.nan, np.float32)
    late: dict[int, int] = {}
    for number, (at, own) in enumerate(zip(pulses, stretch, strict=True)):
        start, end = max(at - before, edges[own]), at + after
        if at - start >= min(before, _ENOUGH_BASELINE * rate) and end <= edges[own + 1]:
            in_time = abs(recording.times[at] - onsets[number]) < 2 / rate
            if in_time and np.ptp(recording.times[start:end]) < 1.1 * (end - start) / rate:
                late[number] = int(start - (at - before))
                cut[:, late[number] :, number] = recording.data[start:end, columns].T
    notes.append(f"{len(onsets)} pulses at {rate:g} Hz.")
    return Sweeps(dict(zip(names, cut, strict=True)), rate, before / rate, late=late)
