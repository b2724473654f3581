"""Samples from the disk, a few seconds at a time, placed by their time stamps."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bcicore.engine.old_rules.clock import GapFinder
from bcicore.signal.streams import Array, StreamHeader
from bcicore.store.samples import read_samples

_MARGIN = 0.1  # s, for a clock that drifts


@dataclass(frozen=True)
class Stretch:
    """Part of one trial. It may be shorter than was asked for, and a lost channel is NaN."""

    data: Array  # (channels, samples) µV
    rate: float
    start: float  # s from the event to the first sample

    @property
    def end(self) -> float:
        return self.start + self.data.shape[1] / self.rate

    def between(self, start: float, end: float) -> Array:
        """(channels, samples) between two times from the event; NaN where there is none."""
        first, count = round((start - self.start) * self.rate), round((end - start) * self.rate)
        out = np.full((len(self.data), max(count, 0)), np.nan)
        low, high = max(first, 0), min(first + count, self.data.shape[1])
        if high > low:
            out[:, low - first : high - first] = self.data[:, low:high]
        return out

    def last(self, seconds: float) -> Array:
        return self.between(self.end - seconds, self.end)

    def trimmed(self) -> "Stretch":
        """Without the ends that lie outside the recording."""
        known = np.flatnonzero(np.isfinite(self.data).any(axis=0))
        low, high = (int(known[0]), int(known[-1]) + 1) if len(known) else (0, 0)
        return Stretch(self.data[:, low:high], self.rate, self.start + low / self.rate)


def read_stretch(
    folder: Path,
    role: str,
    part: int,
    header: StreamHeader,
    columns: list[int],
    event: float,
    period: tuple[float, float],
) -> Stretch:
    """`period` is in s from `event`, which is on the part's clock. Lost samples are NaN."""
    rate = header.rate
    first, count = round(period[0] * rate), max(0, round((period[1] - period[0]) * rate))
    # Mapped anew each time, so that the pages read are let go and memory does not grow.
    data, stamps = read_samples(folder, role, part, len(header.labels))
    low, high = np.searchsorted(stamps, [event + period[0] - _MARGIN, event + period[1] + _MARGIN])
    out = np.full((len(columns), count), np.nan)
    if high - low > 1:
        places = _places(np.array(stamps[low:high]), rate, event) - first
        begin, stop = np.searchsorted(places, [0, count])
        taken = data[low + begin : low + stop].T[columns]
        if stop - begin == count:
            out[:] = taken
        else:
            out[:, places[begin:stop]] = taken
    return Stretch(out, rate, first / rate)


def _places(stamps: Array, rate: float, event: float) -> Array:
    """How many sampling periods after the event each sample lies, counting the lost ones."""
    steps = np.ones(len(stamps), int)
    if GapFinder(rate)(stamps):
        waits = np.diff(stamps)
        lost = waits - 1 / rate > max(0.5 / rate, 0.001)
        steps[1:][lost] = np.round(waits[lost] * rate)
    places, nearest = steps.cumsum(), int(np.abs(stamps - event).argmin())
    return places - places[nearest] + round(float(stamps[nearest] - event) * rate)
