"""One stream of one part on the disk: which samples are undamaged, and when each was taken."""

from functools import cached_property
from pathlib import Path

import numpy as np

from bcicore.signal.streams import Array, StreamHeader
from bcicore.signal.timing.clock import Loss, SampleClock
from bcicore.signal.timing.timeline import timeline
from bcicore.store.samples import damaged_spans, read_samples, stem

Span = tuple[int, int]  # the first sample, and the one after the last
_KNOT = 0.25  # s between the sample times that are kept; the others are interpolated
_MOST_STAMPS = 1 << 21  # with more stamps than this, only some are used, to save memory
_LEAST_RATE = 500  # Hz; stamps are thinned no further, so that the same losses are found
_CHECKED = 20  # s of stamps whose evenness is measured, at each of three places
_PIECE = 1 << 16  # stamps made at a time


class Stream:
    """Samples are numbered as in the file. Times are the sample clock's, and not raw stamps."""

    def __init__(
        self, folder: Path, role: str, part: int, header: StreamHeader, journalled: int
    ) -> None:
        """`journalled` is how many samples the journal says that the stream gave."""
        self.base, self.header, self.rate = stem(folder, role, part), header, header.rate
        self._place, self._journalled = (folder, role, part, len(header.labels)), journalled

    def mapped(self) -> tuple[Array, Array]:
        """The data and stamps, unchecked. Each call maps the file again, so memory is freed."""
        return read_samples(*self._place)

    @cached_property
    def _checked(self) -> tuple[int, list[Span]]:
        spans, count = damaged_spans(*self._place, self._journalled), len(self.mapped()[1])
        if spans and spans[-1][1] >= count:
            count = min(count, spans[-1][0])
        # A crash leaves a few samples with no checksum after the journal's end. That is not damage.
        if spans and spans[-1][0] >= max(count, self._journalled):
            spans = spans[:-1]
        return count, spans

    @property
    def count(self) -> int:
        """The number of samples, up to the last undamaged one."""
        return self._checked[0]

    @property
    def damaged(self) -> list[Span]:
        """Samples that fail their checksum, have none, or are no longer in the file."""
        return self._checked[1]

    @property
    def losses(self) -> list[Loss]:
        """Where samples never reached the computer."""
        return self._clock[2]

    @property
    def uncertain(self) -> list[Span]:
        """For each loss, the samples that may have come before it or after it; perhaps none."""
        return [(loss.first, loss.last) for loss in self.losses]

    @cached_property
    def tolerance(self) -> float:
        """The longest loss that uneven stamps could hide, in s; the worst of three places."""
        first, stop = max(self.unbroken, key=lambda run: run[1] - run[0], default=(0, 0))
        length, found = min(stop - first, round(_CHECKED * self.rate)), [0.0]
        for start in {first, (first + stop - length) // 2, stop - length} if length else ():
            clock = SampleClock(self.rate)
            clock.push(np.array(self.mapped()[1][start : start + length]))
            found.append(clock.tolerance)
        return max(found)

    def time(self, sample: float) -> float:
        """When a sample was taken. Beyond the recording, time goes on at the nominal rate."""
        samples, times, _ = self._clock
        outside = sample - min(max(sample, samples[0]), samples[-1])
        return float(np.interp(sample, samples, times) + outside / self.rate)

    def sample(self, time: float) -> float:
        """The inverse of `time`, with a fraction."""
        samples, times, _ = self._clock
        outside = time - min(max(time, times[0]), times[-1])
        return float(np.interp(time, times, samples) + outside * self.rate)

    def times(self, first: int, stop: int) -> Array:
        return np.interp(np.arange(first, stop), *self._clock[:2])

    @cached_property
    def unbroken(self) -> list[Span]:
        """The runs of samples that are undamaged, have a known time, and contain no gap."""
        cuts = [*self.damaged, *self.uncertain]
        found, start = [], 0
        for first, stop in (*sorted(cuts), (self.count, self.count)):
            if min(first, self.count) > start:
                found.append((start, min(first, self.count)))
            start = max(start, stop)
        return found

    def within(self, start: float, end: float) -> list[Span]:
        """The parts of `unbroken` between two times."""
        low, high = int(np.ceil(self.sample(start))), int(np.ceil(self.sample(end)))
        cut = ((max(first, low), min(stop, high)) for first, stop in self.unbroken)
        return [(first, stop) for first, stop in cut if stop > first]

    @cached_property
    def _clock(self) -> tuple[Array, Array, list[Loss]]:
        """Sample numbers and their times, to interpolate between; and the losses."""
        if not self.count:
            return np.zeros(1), np.zeros(1), []
        step = max(1, min(-(-self.count // _MOST_STAMPS), int(self.rate / _LEAST_RATE)))
        times, losses = timeline(self._stamps(step), self.rate / step)
        edges = [at for loss in losses for at in (loss.first - 1, loss.last - 1, loss.last)]
        knots = np.arange(0, len(times), max(1, round(_KNOT * self.rate / step)))
        knots = np.unique(np.append(knots, [*edges, len(times)]).clip(0, len(times) - 1))
        samples = np.append(knots * step, len(times) * step).astype(float)
        # A loss may lie anywhere in the group of samples on either side.
        spans = [((one.first - 1) * step + 1, (one.last + 1) * step - 1) for one in losses]
        losses = [Loss(*span, one.seconds) for span, one in zip(spans, losses, strict=True)]
        return samples, np.append(times[knots], times[-1] + step / self.rate), losses

    def _stamps(self, step: int) -> Array:
        """One stamp for every `step` samples: that of the sample with the least delay.

        Damaged stamps can hold any value, so evenly spaced ones replace them.
        """
        stamps = np.empty(-(-self.count // step))
        for at in range(0, len(stamps), _PIECE):
            raw = self.mapped()[1][at * step : min((at + _PIECE) * step, self.count)]
            with np.errstate(invalid="ignore"):
                firsts = raw - np.arange(len(raw)) % step / self.rate
                stamps[at : at + _PIECE] = np.fmin.reduceat(firsts, np.arange(0, len(raw), step))
        for first, stop in ((a // step, -(-b // step)) for a, b in self.damaged):
            if stop < len(stamps):
                before = (
                    stamps[first - 1] if first else stamps[stop] - (stop + 1) * step / self.rate
                )
                stamps[first:stop] = np.linspace(before, stamps[stop], stop - first + 2)[1:-1]
        return stamps
