"""Software cannot see a swapped cable, so the experimenter confirms each trigger line by ear."""

from collections.abc import Callable

from bcicore.errors import UserError
from bcicore.store.ledger import COIL_CHECK, TrialRecord
from bcicore.tms.safety.routing import route
from bcicore.tms.stimulus import ArmingLimits, Pulse, Stimulus
from bcicore.tms.units import Wiring
from paradigms.runtime._stage.notices import Notices
from paradigms.runtime._stage.prompts import Prompts
from paradigms.runtime._tms.limits import limits_of

_INTENSITY = 20  # % of maximum output: audible, and far below any threshold
_TRIES = 3
NOT_CONFIRMED = (
    "The coil check was not confirmed, so no pulse can be given. Check each trigger cable and "
    "coil against the rig file, then start again."
)


class CoilCheck:
    def __init__(self, wiring: Wiring, prompts: Prompts, notices: Notices) -> None:
        self._wiring, self._prompts, self._notices = wiring, prompts, notices

    def announce(self) -> ArmingLimits:
        """Have the coils taken off the head. Gives the arming limits that `run` needs."""
        stimuli = _one_for_each_line(self._wiring)
        limits = limits_of(stimuli, self._wiring, _TRIES * len(stimuli))
        text = "Coil check. Hold every coil well away from anyone's head, with its switch pressed."
        self._prompts.key(text, {"start": "go on"}, "start")
        return limits

    def run(
        self, prepare: Callable[[Stimulus], None], fire: Callable[[Stimulus, str], TrialRecord]
    ) -> None:
        """Raises UserError unless the experimenter hears each coil click when it should."""
        for stimulus in _one_for_each_line(self._wiring):
            coils = " and the ".join(pulse.unit for pulse in stimulus.pulses)
            for _ in range(_TRIES):
                prepare(stimulus)
                text = f"Fire the {coils} coil, off the head."
                self._prompts.key(text, {"pulse": "fire"}, "pulse")
                if self._was_heard(fire(stimulus, coils), coils):
                    break
            else:
                raise UserError(NOT_CONFIRMED)
            self._notices.tell(f"Coil check: the experimenter confirmed the {coils} coil.")

    def _was_heard(self, record: TrialRecord, coils: str) -> bool:
        # Off the head, such a unit may leave no proof at all. The click is what is asked for.
        unproven = record.concluded and record.concluded.outcome == "unconfirmed"
        units = record.concluded.discharges if record.concluded else ()
        by_ear = unproven and not all(self._wiring.units[u].shows_discharge for u in units)
        if not (record.fired or by_ear):
            detail = record.concluded.detail if record.concluded else ""
            self._prompts.key(f"That did not work. {detail}", {"start": "try again"}, "start")
            return False
        keys = {"yes": "yes", "no": "no", "undo": "fire again"}
        answer = self._prompts.key(f"Did the {coils} coil click, and no other?", keys, "yes")
        if answer == "no":
            raise UserError(NOT_CONFIRMED)
        return answer == "yes"


def _one_for_each_line(wiring: Wiring) -> list[Stimulus]:
    def pulse(unit: str) -> Pulse:
        return Pulse(unit, min(_INTENSITY, wiring.units[unit].ceiling), basis=COIL_CHECK)

    by_route = {}
    for line in wiring.lines.values():
        order = sorted(line.fires, key=line.fires.__getitem__)
        if not set(order) <= wiring.units.keys() or len(order) > 2:
            continue  # it reaches a unit that is not in use, so it is never triggered
        interval = line.fires[order[-1]] - line.fires[order[0]]
        if len(order) == 1:
            stimulus = Stimulus(pulse(order[0]))
        elif interval > 0:
            stimulus = Stimulus(pulse(order[1]), pulse(order[0]), interval)
        else:
            continue
        by_route[route(wiring, stimulus)] = stimulus
    return list(by_route.values())
