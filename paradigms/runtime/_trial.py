"""One trial: a run of phases, with at most one pulse or pair."""

import math
from collections.abc import Callable, Sequence
from typing import Any, get_args

import numpy as np

from bcicore.engine import messages as m
from bcicore.engine.rules import Axis, Rule, Span
from bcicore.engine.scene import Aim, Scene, Task
from bcicore.errors import UserError
from bcicore.store.journal import as_recorded
from bcicore.store.ledger import TrialRecord
from bcicore.tms.stimulus import ArmingLimits, Side, Stimulus
from paradigms.displays import Display
from paradigms.runtime._rules import When, as_rule
from paradigms.runtime._run import cells
from paradigms.runtime._tms.gate import Gate
from paradigms.runtime._tms.limits import check_declared
from paradigms.runtime._yoke import Yoke

_LAST_WINDOW = 0.12  # s after a phase, beyond the stream's delay, until its last value has come


class Trial:
    """Given out by a block.

    `number` counts from 1, `plan` is this trial's item of the block's plan, `record` fills in as
    the trial runs, and `random` gives the same numbers whenever this seed reaches this trial.
    """

    def __init__(
        self,
        gate: Gate,
        record: TrialRecord,
        plan: Any,
        limb: str,
        yoke: Yoke | None,
        envelope: ArmingLimits | None,
        arm_again: Callable[[], None],
    ) -> None:
        self.record, self.plan = record, plan
        self.number, self.condition = record.number, record.condition
        self.random: np.random.Generator = gate.run.random(
            record.block, record.attempt, self.number
        )
        self._gate, self._run, self._limb, self._yoke = gate, gate.run, limb, yoke
        self._names: set[str] = set()
        self._prepared = self._asked = False
        self._envelope, self._arm_again, self._breaks = envelope, arm_again, gate.breaks

    def prepare(self, stimulus: Stimulus, timed: Stimulus | None = None) -> None:
        """Say what the trial's pulse will be, before its first phase, so that units can charge.

        `timed`, at the same intensities, is given instead if time triggers it and not the EEG.
        """
        self._prepared = True
        if self._run.setup.wiring.units:
            prepare = as_recorded(m.Prepare(stimulus, self.record.serial, timed))
            for each in (prepare.stimulus, prepare.timed or prepare.stimulus):
                check_declared(each, self._envelope, self.record.block)
            self._run.stage.send(prepare)

    def phase(
        self,
        name: str,
        seconds: float,
        display: Display,
        *,
        baseline: Span | None = None,
        median: bool = False,
        pulse: When | None = None,
        meter: Sequence[str] = (),
        task: Task | None = None,
        limb: str | None = None,
        side: Side | None = None,
        effort: float = 0.0,
        goal: bool = False,
    ) -> None:
        """Show a display, starting as the last phase ends. Returns just before this one does.

        `baseline` is the stretch, in s, whose mean (or `median`) power the trial's ERD refers to.
        `meter` names muscles, or "force", to record ten times a second. The rest describes the
        task to a virtual participant: `task` defaults to `name` if that is one, else to rest.
        """
        self._run.end_left_block()
        if self._breaks != self._gate.breaks and not self._asked:
            self._breaks = self._gate.breaks
            self._arm_again()
        axes, meter = display.axes(), tuple(dict.fromkeys((*meter, *display.meter())))
        rule = as_rule(pulse, self.random) if pulse else None
        self._check(name, seconds, baseline, axes, meter)
        if rule:
            self._check_rule(name, seconds, rule)
        aims = tuple(
            Aim(axis.hemisphere, float(low), float(high), axis.sign)
            for axis, (low, high) in zip(axes, display.target(), strict=False)
        )
        named: Any = task or (name if name in get_args(Task) else "rest")
        side = side or self._run.settings.side
        scene = Scene(named, side, limb or self._limb, aims, float(effort), goal)
        place = self.record.block, self.number, name
        yoked = self._yoke.positions(*place) if self._yoke and axes else ()
        period = (float(baseline[0]), float(baseline[1])) if baseline else None
        code = self._run.code_of(name)
        details = scene, period, median, axes, yoked, rule, meter, code
        self._run.stage.show(m.Phase(self.record.serial, name, float(seconds), *details), display)

    def settle(self) -> TrialRecord:
        """Keep the display up until the phase's last value is in. The next phase starts late."""
        lag = max(each.delay + each.chunk for each in self._run.setup.streams.values())
        self._run.stage.finish_phase(lag + _LAST_WINDOW)
        return self.record

    def note(self, **columns: object) -> None:
        """Add columns to this trial's row of trials.tsv."""
        self._run.note(cells(columns))

    def _check(
        self,
        name: str,
        seconds: float,
        baseline: Span | None,
        axes: Sequence[Axis],
        meter: Sequence[str],
    ) -> None:
        if name in self._names or not 0 < seconds < math.inf:
            raise UserError(f"The phase {name} needs a name of its own and a time above zero.")
        self._names.add(name)
        if baseline and not 0 <= baseline[0] <= baseline[1] - 1.1 + 1e-9 <= seconds - 1.1 + 2e-9:
            raise UserError(f"The baseline of {name} must lie in it and last at least 1.1 s.")
        self._check_sites([axis.site for axis in axes])
        if missing := [channel for channel in meter if channel not in self._run.setup.muscles]:
            raise UserError(f"The rig has no {missing[0]}. Add it under [muscles].")

    def _check_rule(self, name: str, seconds: float, rule: Rule) -> None:
        if self._asked:
            raise UserError(
                f"A trial has one pulse, but {name} asks for a second. Split the trial."
            )
        if self._run.setup.wiring.units and not self._prepared:
            raise UserError(f"{name} asks for a pulse, so call trial.prepare(stimulus) before it.")
        if not all(0 <= time <= seconds for time in (*rule.within, rule.at or 0)):
            raise UserError(f"The pulse of {name} must come within its {seconds:g} s.")
        if not all(math.isfinite(end or 0) for limits in rule.zone.values() for end in limits):
            raise UserError(
                f"The target of {name} is not a finite number, so cannot be recorded. Check what "
                "it was worked out from."
            )
        self._check_sites(list(rule.zone))
        self._asked = True

    def _check_sites(self, sites: list[str]) -> None:
        if unknown := [site for site in sites if site not in self._gate.tracker.names]:
            raise UserError(
                f"The site {unknown[0]} is not tracked. Give it to session.track first."
            )
