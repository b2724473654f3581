"""From windows of band power to baselines, ERD and the feedback's position."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from bcicore.engine.messages import Baseline, Phase, Value
from bcicore.signal.online import AFTER_PULSE, HOPS_PER_SECOND, PowerWindow, Tracking
from bcicore.signal.spectra import erd_percent
from bcicore.signal.streams import Array

_OVERRUN = 0.25  # s that a phase may outlast its duration while the next one is late


class Shown(NamedTuple):
    """A phase that has reached the screen."""

    phase: Phase
    onset: float


@dataclass
class _Gathering:
    """A baseline whose period is not over."""

    phase: Phase
    start: float
    end: float
    clean: list[Array] = field(default_factory=list)
    fault: str | None = None

    def result(self) -> Baseline:
        expected = int((self.end - self.start - 1) * HOPS_PER_SECOND) - 1
        fault = self.fault or ("gap" if len(self.clean) < max(expected, 1) else None)
        if not self.clean:
            return Baseline(self.phase.trial, None, 0, fault)
        power = (np.median if self.phase.median else np.mean)(self.clean, axis=0)
        return Baseline(self.phase.trial, tuple(power.tolist()), len(self.clean), fault)


class Feedback:
    def __init__(self, tracking: Tracking) -> None:
        self.sites = tuple(site.name for site in tracking.sites)
        self._recent: deque[PowerWindow] = deque(maxlen=tracking.smoothing)
        self._shown: deque[Shown] = deque(maxlen=2)  # samples lag, so the last phase counts too
        self._gathering: _Gathering | None = None
        self._baseline = Baseline(0, None, 0)
        self._baseline_end = 0  # samples in the stream up to the end of its last window

    @property
    def baseline_fault(self) -> str | None:
        return self._baseline.fault and f"baseline {self._baseline.fault}"

    @property
    def since(self) -> float:
        """The start of the oldest window in the newest value."""
        return self._recent[0].start

    def show(self, shown: Shown) -> None:
        self._shown.append(shown)
        if period := shown.phase.baseline:
            start, end = (shown.onset + seconds for seconds in period)
            self._gathering = _Gathering(shown.phase, start, end)

    def take(self, window: PowerWindow) -> tuple[Baseline | None, Value]:
        """The window's value, and the baseline if this window completes or spoils it."""
        finished = self._gather(window)
        lost = window.lost_after
        if lost is not None and lost < self._baseline_end and not self._baseline.fault:
            finished = self._baseline = replace(self._baseline, fault="gap")
        self._recent.append(window)
        power = window.power
        if len(self._recent) > 1:
            power = np.add.reduce([each.power for each in self._recent]) / len(self._recent)
        fault = next((each.fault for each in self._recent if each.fault), None)
        trial, name, erd, shown_at, true = 0, "", None, None, None
        if shown := self._phase_at(window.end):
            trial, name, rest = shown.phase.trial, shown.phase.name, self._baseline.power
            if rest and self._baseline.trial == trial and min(rest) > 0:
                erd = tuple(erd_percent(np.array(rest), power).tolist())
            # A pulse's artefact is bridged, so feedback goes on through it.
            spoilt = any(each.fault not in (None, AFTER_PULSE) for each in self._recent)
            shown_at = self._position(shown.phase, erd) if erd and not spoilt else None
            if yoked := shown.phase.yoked:
                hop = int((window.end - shown.onset) * HOPS_PER_SECOND)
                shown_at, true = yoked[min(hop, len(yoked) - 1)], shown_at
        span = window.samples, window.start, window.end
        powers = tuple(power.tolist())
        return finished, Value(*span, powers, trial, name, erd, shown_at, true, fault, lost)

    def _gather(self, window: PowerWindow) -> Baseline | None:
        gathering = self._gathering
        if gathering is None:
            return None
        if window.end > gathering.end:
            self._baseline, self._gathering = gathering.result(), None
            self._baseline_end = self._recent[-1].samples if self._recent else 0
            return self._baseline
        if window.segment_start < gathering.start:
            return None
        if window.fault:
            gathering.fault = gathering.fault or window.fault
        else:
            gathering.clean.append(window.segment_power)
        return None

    def _phase_at(self, time: float) -> Shown | None:
        for shown in reversed(self._shown):
            if shown.onset < time:
                return shown if time <= shown.onset + shown.phase.duration + _OVERRUN else None
        return None

    def _position(self, phase: Phase, erd: tuple[float, ...]) -> tuple[float, ...] | None:
        return tuple(a.position(erd[self.sites.index(a.site)]) for a in phase.axes) or None
