"""What comes before a run's first screen: warnings about the day and rig, and the coil check."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime

from bcicore.errors import UserError
from bcicore.store.ledger import COIL_CHECK, Ledger
from hardware.checks import Finding
from paradigms.displays import Message
from paradigms.runtime._context import Context
from paradigms.runtime._procedure import Procedure
from paradigms.runtime._record.answers import Answers
from paradigms.runtime._stage.notices import Notices
from paradigms.runtime._tms.coil_check import NOT_CONFIRMED, CoilCheck
from paradigms.runtime._tms.gate import Gate

_ANOTHER_DAY = (
    "This session was last run on another day, {}. A block that has begun keeps that day's "
    "calibration, and earlier answers still hold."
)


@dataclass(eq=False, repr=False)
class Opening:
    _context: Context
    _past: Ledger
    _findings: Sequence[Finding]
    _notices: Notices
    _gate: Gate
    _answers: Answers
    _coil_check: CoilCheck
    _new_procedure: Callable[..., Procedure]
    _waiting: Message
    done: bool = False

    def run_once(self) -> None:
        """It comes as late as it can, so that a missing result stops the script before it."""
        if self.done:
            return
        self.done = True
        days = [datetime.fromisoformat(part.started).date() for part in self._past.parts.values()]
        if days and days[-1] != date.today():
            self._notices.tell_once(_ANOTHER_DAY.format(days[-1]), True)
        for finding in self._findings:
            if finding.status != "ok":
                self._notices.tell_once(f"{finding.name}: {finding.text} {finding.fix}", True)
        self._gate.wait_until_read()
        rig, wiring = self._context.rig, self._context.wiring
        if wiring.units and (rig.real_units() or rig.rehearse_coil_check):
            self._check_coils()

    def _check_coils(self) -> None:
        limits, waiting = self._coil_check.announce(), self._waiting
        procedure = self._new_procedure(COIL_CHECK, limits, attempt=self._context.part)
        with self._answers.keeping_scope(), procedure:
            self._coil_check.run(
                lambda stimulus: procedure.prepare(stimulus, waiting),
                lambda each, coils: procedure.pulse(each, waiting, manual=True, condition=coils),
            )
        if procedure.skipped:
            raise UserError(NOT_CONFIRMED)
