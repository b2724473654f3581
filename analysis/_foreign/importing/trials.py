"""The trials around a recording's cues, in the form in which each study's script records them."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from analysis._foreign.importing.options import (
    COHERENCE,
    LOWER_LIMB,
    SHOULDER,
    ImportOptions,
    default_periods,
)
from analysis._foreign.importing.runs import Cue, Run
from bcicore.engine import messages as m
from bcicore.engine.scene import Scene, Task
from bcicore.errors import UserError
from bcicore.store.session import Setting

_REBOUND = 6.0  # s after the task in which the lower-limb study seeks the beta rebound
_COHERENCE_TASKS: dict[str, Task] = {"contraction": "contraction", "imagery": "imagery"}


class _Period(NamedTuple):
    """One phase of a trial. Times are in s from the cue."""

    name: str
    start: float
    end: float
    task: Task = "rest"
    is_baseline: bool = False


class Trials:
    """Writes the journal's lines for the runs of one session, numbering their trials in turn."""

    def __init__(self, runs: Sequence[Run], options: ImportOptions) -> None:
        self._options, self._serial = options, 0
        self._numbers: dict[str, int] = {}  # the last trial of each block
        self._end = _end_of_rebound(runs, options) if options.study == LOWER_LIMB else 0.0

    @property
    def settings(self) -> dict[str, Setting]:
        """What the study's analysis needs to know of the periods."""
        options, (rest, task) = self._options, default_periods(self._options.study)
        found = {
            "events": Setting(options.conditions, {}, "Each marker's condition"),
            "rest_period": Setting(options.rest, rest, "The rest, in s from the cue"),
            "task_period": Setting(options.task, task, "The task, in s from the cue"),
        }
        if options.side:
            found["side"] = Setting(options.side, None, "The limb's side")
        if options.study == LOWER_LIMB:
            found["baseline"] = Setting(
                -options.rest[0], -rest[0], "Seconds of rest before the cue"
            )
            found["task"] = Setting(options.task[1], task[1], "Seconds of the task")
            found["end"] = Setting([self._end], [task[1] + _REBOUND], "The trial's end, in s")
        return found

    def whole(self, run: Run) -> list[Cue]:
        """The cues whose trials lie within the recording."""
        slack, last = 1.5 / run.recording.rate, run.recording.times[-1]
        periods = self._periods("")
        start, end = periods[0].start, periods[-1].end
        return [
            cue for cue in run.cues if -slack < cue.time + start and cue.time + end < last + slack
        ]

    def lines(self, run: Run, part: int) -> Iterator[m.Record]:
        blocks = {cue: self._block(cue, part) for cue in self.whole(run)}
        yield from (m.BlockStart(name) for name in dict.fromkeys(blocks.values()))
        for cue, block in blocks.items():
            yield from self._trial(cue, block, run.stamp_of(cue.time))
        yield from (m.BlockEnd(name) for name in dict.fromkeys(blocks.values()))

    def _block(self, cue: Cue, part: int) -> str:
        return cue.condition if self._options.study == LOWER_LIMB else f"run {part}"

    def _trial(self, cue: Cue, block: str, zero: float) -> Iterator[m.Record]:
        self._serial += 1
        self._numbers[block] = number = self._numbers.get(block, 0) + 1
        yield m.TrialStart(
            self._serial, block, number, condition=cue.condition, info=self._info(cue)
        )
        for period in self._periods(cue.condition):
            duration = period.end - period.start
            yield m.Phase(
                trial=self._serial,
                name=period.name,
                duration=duration,
                scene=Scene(task=period.task, side=self._options.side or "right"),
                baseline=(0.0, duration) if period.is_baseline else None,
            )
            yield m.Flip(time=zero + period.start, planned=zero + period.start)
        yield m.TrialEnd(self._serial)

    def _info(self, cue: Cue) -> dict[str, m.Cell]:
        options = self._options
        info: dict[str, m.Cell] = {"event": cue.label, "event_time": round(cue.time, 6)}
        if options.study == LOWER_LIMB:
            info["mode"] = "imagery"
        if options.study == COHERENCE:
            info |= {"level": options.level, "muscle": options.emg, "gauge": "not recorded"}
        return info

    def _periods(self, condition: str) -> list[_Period]:
        study, rest, task = self._options.study, self._options.rest, self._options.task
        if study == COHERENCE:
            return [_Period("task", *task, _COHERENCE_TASKS.get(condition, "rest"))]
        if study == LOWER_LIMB:
            before = _Period("baseline", *rest, is_baseline=True)
            return [before, _Period("task", *task, "imagery"), _Period("rest", task[1], self._end)]
        before = _Period("rest", *rest, is_baseline=True)
        if study == SHOULDER:
            return [before, _Period("movement", *task, "movement")]
        return [before, _Period("task", 0.0, task[1], "imagery")]


def _end_of_rebound(runs: Sequence[Run], options: ImportOptions) -> float:
    """In s from the cue. It ends before the next trial's rest begins."""
    gaps = [later.time - cue.time for run in runs for cue, later in pairwise(run.cues)]
    end = min([options.task[1] + _REBOUND, *(gap + options.rest[0] for gap in gaps)])
    if end < options.task[1] + 1:
        raise UserError(
            f"Cues come only {min(gaps):.1f} s apart, which leaves under 1 s after the task for "
            "the beta rebound. Shorten --task or --rest, or leave out --as."
        )
    return round(end, 3)
