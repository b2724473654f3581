"""The sample clock: when each sample was measured, and whether any samples were lost.

Most amplifier programs stamp a sample when it arrives. A stamp is therefore the time of measurement
plus a delay, which varies but is never negative. This module uses four terms:

lag    A sample's stamp, minus its number divided by the rate.
floor  The smallest recent lag, which belongs to a sample that was not delayed.
stall  Samples arrive late, but all of them arrive. The lag rises, then returns to the floor.
loss   Samples never arrive. The lag rises and stays high.

A sample's time is its number divided by the rate, plus the floor. A sample whose lag is at the
floor is "on time", and proves that no sample before it was lost.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from bcicore.signal.streams import Array
from bcicore.signal.timing.evenness import MOST_PATIENCE, TRIGGER_TOLERANCE, Evenness

JUMP = 0.5  # s: stamps that fall back by more than this come from a clock that was changed

_BLOCK = 0.1  # s of samples that are judged together
_DISTRUST = 20.0  # s; a loss that an uneven spell has hidden may lie in a window or its baseline
_LONGEST_STALL = 3.0  # s after a loss in which a return to the old floor shows that it was a stall


class Loss(NamedTuple):
    """A break somewhere between sample `first − 1` and sample `last`.

    If the stamps are even, the place is known exactly, and `first` equals `last`.
    """

    first: int
    last: int
    seconds: float  # negative if the stamps jumped back
    found: int = 0  # how many samples had come when it was noticed


class SampleClock:
    """Turns a stream's raw stamps into sample times, using only the samples so far.

    It works in blocks counted from the first sample, so the chunk sizes cannot change a result.

    Attributes
    ----------
    count : int
        How many samples it has been given.
    whole : int
        Up to this sample, every loss is known and listed. Later samples may follow an unknown one.
    losses : list of Loss
        Every break so far, oldest first. The list only grows.
    stalls : list of Loss
        Those of `losses` whose samples did arrive soon after, so that they were only long stalls.
    """

    def __init__(self, rate: float) -> None:
        self.count = self.whole = 0
        self.losses: list[Loss] = []
        self.stalls: list[Loss] = []
        self._rate, self._size = rate, max(1, round(rate * _BLOCK))
        self._evenness = Evenness(rate, self._size / rate)
        self._period, self._trusted_from = 1 / rate, 0.0
        self._counted = np.arange(self._size) * self._period  # this block's times minus the floor
        self._floor = self._least = self._floor_before_loss = math.inf
        self._on_time: deque[tuple[float, int]] = deque()  # recent blocks: least lag, and end
        self._block: list[Array] = []  # the lags of the block that is being filled
        self._late: list[Array] = []  # the lags since `whole`
        self._late_since = self._steady_since = self._late_least = math.inf

    @property
    def tolerance(self) -> float:
        """The shortest loss that can be noticed, in s."""
        return self._evenness.slack + self._evenness.wobble

    @property
    def jitter(self) -> float:
        """How far the stamps usually spread within half a second, in s."""
        return self._evenness.jitter

    @property
    def drift(self) -> float:
        """The fraction by which the stream is slower than its stated rate; 0 if unknown."""
        return self._evenness.drift

    @property
    def can_trigger(self) -> bool:
        """Whether the stamps have been even enough for this stream to trigger a pulse."""
        return self._evenness.known and self.count >= self._trusted_from

    def push(self, stamps: Array) -> Array:
        """Take the next (samples,) raw stamps, and give their times. Both are in s.

        Until a loss is noticed, the samples after it get times that are early by its length.
        """
        times, used = np.empty(len(stamps)), 0
        while used < len(stamps):
            end = used + self._size - self.count % self._size
            times[used:end] = self._take(stamps[used:end])
            if self.count % self._size == 0:
                self._judge_block()
                self._next_block()
            used = end
        return times

    def run_at(self, time: float) -> tuple[int, int, float]:
        """Find the unbroken run of samples that holds `time`, or else the last run before it.

        Returns the run's first sample, its end, and `time` as a fractional sample number.
        """
        number, start = self.count - self.count % self._size, float(self._counted[0])
        end, floor = self.count, min(self._floor, self._least)
        if floor == math.inf:  # there are no samples yet, so every time is still to come
            return 0, end, math.inf
        for loss in reversed(self.losses):
            place = number + (time - start - floor) / self._period
            if place >= loss.last:
                return loss.last, end, place
            end, floor = loss.first, floor - loss.seconds
        return 0, end, number + (time - start - floor) / self._period

    def _take(self, stamps: Array) -> Array:
        """Return the times of samples that all belong to one block."""
        # This code adds to the delay of the feedback, so it makes few calls to NumPy.
        at = self.count % self._size
        counted = self._counted[at : at + len(stamps)]
        lags = stamps - counted
        floors = np.minimum.accumulate(lags)
        if not floors[-1] > -math.inf:
            lags[~np.isfinite(lags)] = math.inf  # ignore a stamp that is not finite
            floors = np.minimum.accumulate(lags)
        floors = np.minimum(floors, min(self._floor, self._least))
        self._least, slack = float(floors[-1]), self._evenness.slack
        self._block.append(lags)
        if lags[-1] < self._least + slack:
            self.whole, self._late = self.count + len(lags), []
        elif len(on_time := np.flatnonzero(lags < floors + slack)):
            proven = int(on_time[-1]) + 1
            self.whole, self._late = self.count + proven, [lags[proven:]]
        else:
            self._late.append(lags)
        self.count += len(stamps)
        return counted + floors

    def _next_block(self) -> None:
        start = self._counted[-1] + self._period
        self._block, self._least = [], math.inf
        self._period = (1 + self.drift) / self._rate
        self._counted = start + np.arange(self._size) * self._period

    def _judge_block(self) -> None:
        lags = self._block[0] if len(self._block) == 1 else np.concatenate(self._block)
        first, best = self.count - self._size, int(lags.argmin())
        least = float(lags[best])
        if least == math.inf:
            return
        stamp = float(self._counted[best]) + least
        if least < self._floor - JUMP and self._floor < math.inf:
            at = first + int(np.argmax(lags < self._floor - JUMP))
            self.losses.append(Loss(at, at, least - self._floor, self.count))
        if self.whole > first:
            self._accept(least, stamp)
        else:
            self._wait_for_backlog(least, stamp)
        known = self._evenness.known
        self._evenness.add(least, float(lags.max()))
        if self._evenness.known and not known and self.drift > 0:
            self._floor += self.drift * self.count / self._rate  # catch up on the drift so far
            self._on_time = deque([(self._floor, self.count)])
        # Small losses at a steady pace look like a slow clock, so a second's drift counts too.
        if max(self.tolerance, abs(self.drift)) > TRIGGER_TOLERANCE:
            self._trusted_from = self.count + _DISTRUST * self._rate

    def _accept(self, least: float, stamp: float) -> None:
        """Update the floor after a block that had a sample on time."""
        evenness = self._evenness
        evenness.waited(stamp - self._late_since)
        self._late_since = self._late_least = math.inf
        self._on_time.append((least, self.count))
        while self.count - self._on_time[0][1] >= evenness.patience * self._rate:
            self._on_time.popleft()
        self._floor = min(self._on_time)[0]
        if least < self._floor_before_loss + evenness.slack < math.inf:
            loss, self._floor_before_loss = self.losses[-1], math.inf
            if loss.seconds > 0 and self.count - loss.found < _LONGEST_STALL * self._rate:
                self.stalls.append(loss)
                evenness.waited((self.count - loss.first) / self._rate)

    def _wait_for_backlog(self, least: float, stamp: float) -> None:
        """After a block in which every sample was late, decide whether to keep waiting.

        The wait is measured by the stamps and not by counting samples, because delayed samples
        arrive all at once.
        """
        change = least - self._late_least
        if change > JUMP:  # the stamps jumped forward, which is not time spent waiting
            self._late_since = self._late_least = math.inf
        if not -self._evenness.slack <= change <= _BLOCK:  # catching up, or stalled once more
            self._steady_since = stamp
        self._late_since = min(self._late_since, stamp - _BLOCK)
        self._late_least = min(self._late_least, least)
        steady = stamp - self._steady_since >= self._evenness.patience - _BLOCK
        if steady or stamp - self._late_since >= MOST_PATIENCE:
            self._give_up_waiting()

    def _give_up_waiting(self) -> None:
        """Record the late samples as following a loss, and raise the floor to their lag."""
        lags, slack = np.concatenate(self._late), self._evenness.slack
        # The earliest of these may have been merely late, with the loss still to come.
        floor = float(lags[len(lags) // 2 :].min())
        before = np.flatnonzero(lags < floor - slack).max(initial=-1)
        on_time = np.flatnonzero(lags < floor + slack)
        proven = int(on_time[-1]) + 1
        last = min(int(max(on_time[on_time > before][0], 2 * self.jitter * self._rate)), proven)
        if slack >= TRIGGER_TOLERANCE:  # such a stream can be late for seconds on end
            last = proven = len(lags)
        if floor - self._floor >= slack:  # the slack may have grown meanwhile
            self.losses.append(Loss(self.whole, self.whole + last, floor - self._floor, self.count))
            self._floor_before_loss = self._floor
        self.whole, self._late = self.whole + proven, [lags[proven:]]
        self._floor, self._on_time = floor, deque([(floor, self.count)])
        self._late_since = self._late_least = math.inf
