"""One recording, read and checked. It becomes one part of a session."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.signal import welch

from analysis._foreign.importing.bids import Sidecars, with_sidecars
from analysis._foreign.importing.options import ImportOptions
from bcicore.errors import UserError
from bcicore.readers.recordings import Recording, event_onsets, read_recording
from bcicore.signal.streams import Array
from bcicore.store.session import Original

_CLEAR_GAP = 1.0  # s; the sample clock cannot overlook a gap of this length
_MAINS_SECONDS = 60


@dataclass(frozen=True)
class Cue:
    time: float  # s on the recording's own clock
    label: str
    condition: str


@dataclass(frozen=True)
class Run:
    original: Original
    recording: Recording
    sidecars: Sidecars
    stamps: Array  # (samples,) s; the recording's times, with a clear gap at each break
    cues: list[Cue]  # in order
    missing: dict[str, str]  # the labels that it lacks, each with the reader's message

    def stamp_of(self, time: float) -> float:
        """Turn a time on the recording's own clock into one on that of `stamps`."""
        times = self.recording.times
        sample = max(0, int(np.searchsorted(times, time + 0.5 / self.recording.rate)) - 1)
        return float(time + self.stamps[sample] - times[sample])


def read_run(path: Path, options: ImportOptions) -> Run:
    recording = read_recording(path, options.stream, unit=options.unit, labels=options.labels)
    recording, sidecars = with_sidecars(path, recording)
    cues: dict[float, Cue] = {}
    missing = {}
    for label, condition in options.conditions.items():
        try:
            onsets = event_onsets(recording, label)
        except UserError as error:
            missing[label] = f"{path.name}: {error}"
            continue
        for time in onsets:
            if cues.setdefault(time, Cue(time, label, condition)).condition != condition:
                raise UserError(
                    f"In {path.name}, {cues[time].label!r} and {label!r} both mark the moment "
                    f"{time:g} s, but have different conditions. Leave out one --event."
                )
    checksum = hashlib.sha256(np.ascontiguousarray(recording.data, "<f4").data).hexdigest()
    return Run(
        original=Original(name=path.name, sha256=checksum),
        recording=recording,
        sidecars=sidecars,
        stamps=_stamps(recording),
        cues=[cues[time] for time in sorted(cues)],
        missing=missing,
    )


def _stamps(recording: Recording) -> Array:
    """A session knows of a break only by its stamps, but many formats give a pause no length."""
    times, breaks = recording.times, set(recording.breaks)
    added = np.zeros(len(times))
    # Where the place of a loss is unsure, a whole range of samples is listed. Mark both its ends.
    for at in (one for one in breaks if not {one - 1, one + 1} <= breaks):
        added[at] = max(0.0, _CLEAR_GAP - (times[at] - times[at - 1] - 1 / recording.rate))
    return times + np.cumsum(added)


def stronger_mains(recording: Recording) -> float:
    """50 or 60: the frequency whose power stands out more from its neighbours'."""
    rate = round(recording.rate)
    voltages = [at for at, label in enumerate(recording.labels) if label not in recording.unscaled]
    data = np.nan_to_num(recording.data[: _MAINS_SECONDS * rate, voltages], posinf=0, neginf=0)
    if rate <= 2 * 63 or len(data) < rate:
        return 50.0
    power = welch(data.astype(float), nperseg=rate, axis=0)[1] + 1e-12  # one row for each hertz
    peaks = {hz: np.median(power[hz] / (power[hz - 3] + power[hz + 3])) for hz in (50, 60)}
    return float(max(peaks, key=peaks.__getitem__))
