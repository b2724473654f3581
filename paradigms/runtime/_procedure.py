"""An open-ended block, in which the script decides each pulse from those before it."""

from collections.abc import Sequence
from types import TracebackType
from typing import Any

from bcicore.engine import messages as m
from bcicore.engine.rules import Rule
from bcicore.store.ledger import TrialRecord
from bcicore.tms.stimulus import ArmingLimits, Stimulus
from paradigms.displays import Display
from paradigms.runtime._block import await_outcomes, start_block
from paradigms.runtime._carry_on import EarlierPlan
from paradigms.runtime._tms.gate import Gate
from paradigms.runtime._tms.limits import resumed

_NOTICE = 0.3  # s from the start of the trial to its pulse, for that start to reach the disk
_AFTER = 0.6


class _Skipped(Exception):
    pass


class Procedure:
    """A context in which `session.pulse` works. Skipping it jumps to the end of the `with`."""

    def __init__(
        self,
        gate: Gate,
        name: str,
        envelope: ArmingLimits,
        attempt: int = 1,
        stimuli: Sequence[Stimulus] = (),
    ) -> None:
        self._stimuli, self._most = stimuli, envelope.pulses
        self.records: list[TrialRecord] = []
        self.skipped = False
        self._gate, self._run, self._envelope = gate, gate.run, envelope
        self._place, self._scope = (name, attempt), f"{name}/{attempt}/"
        self._earlier = gate.run.earlier_trials(name, attempt)
        self._past_status = gate.run.past.blocks.get(self._place)

    def __enter__(self) -> "Procedure":
        if not self._past_status:
            self._begin()
        self._run.scope = self._scope
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> bool:
        run = self._run
        run.scope, self.skipped = "", isinstance(error, _Skipped)
        if self._past_status:
            return self.skipped
        if error is None or self.skipped:
            self._gate.disarm("The procedure is over.")
            run.stage.send(m.BlockEnd(*self._place, "skipped" if self.skipped else "done"))
        else:  # the loop may be what is wrong, so do not wait for it
            run.stage.send(m.Disarm("The procedure is over."))
            run.left = m.BlockEnd(*self._place)
        return self.skipped

    def _begin(self) -> None:
        gate = self._gate
        self._run.end_left_block()
        gate.stand_down("A new block begins.")
        self._review()
        if self._earlier:
            earlier = EarlierPlan(gate.decisions, self._run.folder, *self._place)
            self._most = earlier.agree_on_size((), self._most)[1]
            earlier.agree_on_stimuli(self._envelope, self._place[0] in gate.doses.decided)
        start_block(gate, *self._place, 0)
        self._run.current = self

    def _review(self) -> None:
        self._gate.doses.review(self._place[0], self._stimuli, bool(self._earlier or self.records))

    @property
    def pulses_left(self) -> int:
        """A trial that a crash cut short may have had its pulse."""
        spent = (each.sent is not None or each.status == "interrupted" for each in self.records)
        return max(0, self._most - sum(spent))

    def discard(self, record: TrialRecord) -> None:
        """Mark one of its trials as the bad key would."""
        if not record.bad:
            record.bad = True
            self._run.stage.send(m.Bad(record.serial))

    def _prepare(self, stimulus: Stimulus, display: Display) -> None:
        if len(self.records) < len(self._earlier) or self._past_status == "done":
            return
        if self._past_status:
            raise _Skipped
        while True:
            self._run.stage.confirm(m.Prepare(stimulus))
            if self._gate.wait(resumed(self._envelope, self.pulses_left, stimulus), self._review):
                raise _Skipped
            self._run.stage.hold(display)
            if self._gate.charge():
                return

    def _pulse(
        self,
        stimulus: Stimulus,
        display: Display,
        manual: bool,
        jitter: float,
        condition: str,
        info: dict[str, Any],
    ) -> TrialRecord:
        run, number = self._run, len(self.records) + 1
        if number <= len(self._earlier):
            self.records.append(self._earlier[number - 1])
            return self.records[-1]
        if self._past_status:
            raise _Skipped  # it ended here in an earlier run
        if not manual:  # a pulse by key goes now or never: waiting would make it a surprise
            self._prepare(stimulus, display)
        at = _NOTICE + (
            0.0 if manual else jitter * float(run.random(*self._place, number).random())
        )
        record = run.start_trial(*self._place, number, condition, info)
        self.records.append(record)
        run.stage.send(m.Prepare(stimulus, record.serial))
        rule, code = Rule(at=at, manual=manual), run.code_of("pulse")
        run.stage.show(m.Phase(record.serial, "pulse", at + _AFTER, rule=rule, code=code), display)
        run.end_trial()
        await_outcomes(self._gate, self.records)
        return record
