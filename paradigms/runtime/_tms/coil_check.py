"""Software cannot see a swapped cable, so the experimenter confirms each trigger line by ear."""

from bcicore.errors import UserError
from bcicore.store.ledger import COIL_CHECK
from bcicore.tms.safety.routing import route
from bcicore.tms.stimulus import Pulse, Stimulus
from bcicore.tms.units import Wiring
from paradigms.runtime._procedure import Procedure
from paradigms.runtime._tms.gate import Gate
from paradigms.runtime._tms.limits import envelope_of

_INTENSITY = 20  # % of maximum output: audible, and far below any threshold
_TRIES = 3
_FAILED = (
    "The coil check was not confirmed, so no pulse can be given. Check each trigger cable and "
    "coil against the rig file, then start again."
)


def check_coils(gate: Gate) -> None:
    run, wiring = gate.run, gate.run.setup.wiring
    stimuli = _one_for_each_line(wiring)
    envelope = envelope_of(stimuli, wiring, _TRIES * len(stimuli))
    text = "Coil check. Hold every coil well away from anyone's head, with its switch pressed."
    run.prompts.key(text, {"start": "go on"}, "start")
    with Procedure(gate, COIL_CHECK, envelope, run.part) as procedure:
        for stimulus in stimuli:
            coils = " and the ".join(pulse.unit for pulse in stimulus.pulses)
            if not any(_heard(gate, procedure, stimulus, coils) for _ in range(_TRIES)):
                raise UserError(_FAILED)
            run.tell(f"Coil check: the experimenter confirmed the {coils} coil.")
    if procedure.skipped:
        raise UserError(_FAILED)


def _heard(gate: Gate, procedure: Procedure, stimulus: Stimulus, coils: str) -> bool:
    run = gate.run
    procedure._prepare(stimulus, run.waiting)
    run.prompts.key(f"Fire the {coils} coil, off the head.", {"pulse": "fire"}, "pulse")
    record = procedure._pulse(stimulus, run.waiting, True, 0.0, coils, {})
    if not record.fired:
        detail = record.concluded.detail if record.concluded else ""
        run.prompts.key(f"That did not work. {detail}", {"start": "try again"}, "start")
        return False
    keys = {"yes": "yes", "no": "no", "undo": "fire again"}
    answer = run.prompts.key(f"Did the {coils} coil click, and no other?", keys, "yes")
    if answer == "no":
        raise UserError(_FAILED)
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
