"""The times of a trial's phases, baseline and pulses, for any paradigm."""

from collections.abc import Iterable

from bcicore.engine.messages import FIRED, Outcome
from bcicore.store.ledger import POSSIBLY_FIRED, Period, TrialRecord

PULSE = "pulse"
GUARD = 0.01  # s before a pulse that are not trusted, as the streams' clocks differ a little
ARTEFACT = 0.05  # s after a pulse

_TASKS = ("imagery", "movement", "contraction", "observation")


def discharges(trial: TrialRecord) -> list[float]:
    """When each pulse was or may have been given, as the recording shows it, in order."""
    outcome = trial.outcome
    if outcome is None or outcome.sent is None:
        return []
    seen = outcome.sweep.seen if outcome.sweep and not outcome.sweep.problem else {}
    times = outcome.discharges | seen
    return sorted(times.values()) or [outcome.sent]


def due_pulses(trials: Iterable[TrialRecord]) -> list[Outcome]:
    """The outcomes of the pulses that were due."""
    outcomes = (one.outcome for one in trials)
    return [one for one in outcomes if one and one.stimulus and one.outcome != "not reached"]


def was_withheld(due: Outcome) -> bool:
    """Whether it is certain that no trigger was sent."""
    return due.sent is None and due.outcome not in (FIRED, POSSIBLY_FIRED)


def onset(trial: TrialRecord, event: str) -> float | None:
    """When a phase began, on the part's clock. `"pulse"` is the first pulse of a pair.

    Procedures give their pulses in a phase that is also called "pulse". In a trial with a
    stimulus that word means the discharge, and "pulse_onset" means the start of the phase.
    """
    if event == PULSE and (trial.stimulus or discharges(trial)):
        return next(iter(discharges(trial)), None)
    shown = trial.phases.get(event) or trial.phases.get(event.removesuffix("_onset"))
    return shown.onset if shown else None


def start_of(phase: str) -> str:
    """The event that means the start of this phase, whatever the phase is called."""
    return f"{PULSE}_onset" if phase == PULSE else phase


def task_phase(trial: TrialRecord) -> Period | None:
    """The phase with the task, or else the one with feedback or a pulse."""
    shown = trial.phases.values()
    tasks = [one for one in shown if one.phase.scene.task in _TASKS]
    return next(iter(tasks or [one for one in shown if one.phase.rule or one.phase.axes]), None)


def baseline(trial: TrialRecord, event: str) -> tuple[float, float] | None:
    """The period that served as the online baseline, in s from an event."""
    zero = onset(trial, event)
    for shown in trial.phases.values():
        if (span := shown.phase.baseline) and zero is not None:
            return shown.onset - zero + span[0], shown.onset - zero + span[1]
    return None


def unusable(trial: TrialRecord) -> str:
    """Why the trial's own record makes it unusable; "" if it is usable."""
    if trial.superseded:
        return "block redone"
    if trial.bad:
        return "marked bad by the experimenter"
    return "" if trial.status == "done" else f"trial {trial.status}"
