"""Samples from the disk, a few seconds at a time, placed by the sample clock."""

from dataclasses import dataclass

import numpy as np

from analysis._session.stream import Stream
from bcicore.signal.streams import Array

_MARGIN = 0.5  # s, for a clock that drifts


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

    def settled(self, start: float) -> "Stretch":
        """From after the last lost sample before `start`, which a filter would carry onwards."""
        lead = self.data[:, : max(0, round((start - self.start) * self.rate))]
        lost = np.flatnonzero(np.isnan(lead).all(axis=0))
        low = int(lost[-1]) + 1 if len(lost) else 0
        return Stretch(self.data[:, low:], self.rate, self.start + low / self.rate)


def read_stretch(
    stream: Stream, columns: list[int], event: float, period: tuple[float, float]
) -> Stretch:
    """`period` is in s from `event`, which is on the part's clock.

    Samples that were lost or damaged are NaN, as are those among which a loss may lie.
    """
    rate, data = stream.rate, stream.mapped()[0]
    first, count = round(period[0] * rate), max(0, round((period[1] - period[0]) * rate))
    out, zero = np.full((len(columns), count), np.nan), round(stream.sample(event))
    for low, high in stream.within(event + period[0] - _MARGIN, event + period[1] + _MARGIN):
        # The run's sample nearest the event is placed by its time, and the others by counting.
        nearest = min(max(zero, low), high - 1)
        shift = round((stream.time(nearest) - event) * rate) - nearest - first
        low, high = max(low, -shift), min(high, count - shift)
        if high > low:
            out[:, low + shift : high + shift] = data[low:high].T[columns]
    return Stretch(out, rate, first / rate)
