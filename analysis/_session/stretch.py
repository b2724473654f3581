"""Samples from the disk, a few seconds at a time, placed by the sample clock."""

from dataclasses import dataclass

import numpy as np

from analysis._session.stream import Stream
from bcicore.signal.streams import Array

_MARGIN = 0.5  # s of extra samples to look at, since the amplifier's clock may drift


@dataclass(frozen=True)
class Stretch:
    """A few seconds of one trial's signal. It may be shorter than was asked for.

    Attributes
    ----------
    data : ndarray, shape (channels, samples)
        In µV. What was lost or left out is NaN.
    rate : float
        The sampling rate in Hz.
    start : float
        The time of the first sample, in s from the event.
    """

    data: Array
    rate: float
    start: float

    @property
    def end(self) -> float:
        """The time at which the data end, in s from the event."""
        return self.start + self.data.shape[1] / self.rate

    def between(self, start: float, end: float) -> Array:
        """Take the samples between two times.

        Parameters
        ----------
        start, end : float
            In s from the event.

        Returns
        -------
        ndarray, shape (channels, samples)
            In µV. NaN where there is no sample.
        """
        first, count = round((start - self.start) * self.rate), round((end - start) * self.rate)
        out = np.full((len(self.data), max(count, 0)), np.nan)
        low, high = max(first, 0), min(first + count, self.data.shape[1])
        if high > low:
            out[:, low - first : high - first] = self.data[:, low:high]
        return out

    def last(self, seconds: float) -> Array:
        """Take the last samples, such as those just before a pulse.

        Parameters
        ----------
        seconds : float
            How much to take.

        Returns
        -------
        ndarray, shape (channels, samples)
            In µV. NaN where there is no sample.
        """
        return self.between(self.end - seconds, self.end)

    def trimmed(self) -> "Stretch":
        """Drop the samples at either end that are NaN in every channel.

        Returns
        -------
        Stretch
            With a later `start`, if samples were dropped there.
        """
        known = np.flatnonzero(np.isfinite(self.data).any(axis=0))
        low, high = (int(known[0]), int(known[-1]) + 1) if len(known) else (0, 0)
        return Stretch(self.data[:, low:high], self.rate, self.start + low / self.rate)

    def settled(self, start: float) -> "Stretch":
        """Drop everything up to the last lost sample before a time.

        A forward filter would spread that sample's NaN over all later ones.

        Parameters
        ----------
        start : float
            In s from the event.

        Returns
        -------
        Stretch
            It has no lost sample before that time.
        """
        lead = self.data[:, : max(0, round((start - self.start) * self.rate))]
        lost = np.flatnonzero(np.isnan(lead).all(axis=0))
        low = int(lost[-1]) + 1 if len(lost) else 0
        return Stretch(self.data[:, low:], self.rate, self.start + low / self.rate)


def read_stretch(
    stream: Stream, columns: list[int], event: float, period: tuple[float, float]
) -> Stretch:
    """`period` is in s from `event`, which is on the part's clock.

    Samples that were lost or damaged are NaN. So are those whose time is unsure after a loss.
    """
    rate, data = stream.rate, stream.mapped()[0]
    first, count = round(period[0] * rate), max(0, round((period[1] - period[0]) * rate))
    out, zero = np.full((len(columns), count), np.nan), round(stream.sample(event))
    for low, high in stream.within(event + period[0] - _MARGIN, event + period[1] + _MARGIN):
        # Place the sample nearest the event by its time, and count the others from it.
        nearest = min(max(zero, low), high - 1)
        shift = round((stream.time(nearest) - event) * rate) - nearest - first
        low, high = max(low, -shift), min(high, count - shift)
        if high > low:
            out[:, low + shift : high + shift] = data[low:high].T[columns]
    return Stretch(out, rate, first / rate)
