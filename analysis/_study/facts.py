"""The facts that the report gives about every session: its quality, timing and set-up."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis._session import Session, timing
from analysis._study.faults import find_faults
from bcicore.engine.messages import FIRED, Note
from bcicore.signal.online import AFTER_PULSE, Tracking
from bcicore.signal.streams import Array
from bcicore.store.session import Description


@dataclass(frozen=True)
class Facts:
    description: Description
    row: dict[str, Any]  # its row in sessions.tsv
    notes: list[dict[str, Any]]
    warnings: list[str]
    faults: dict[str, str]  # by kind; see `find_faults`
    typed: list[dict[str, Any]]  # its rows in answers.tsv
    channels: int
    tracking: Tracking | None
    blocks: dict[str, int]  # how many usable trials each block has
    phases: dict[str, tuple[float, float]]  # each phase's shortest and longest duration, in s
    intensities: dict[str, tuple[int, int]]  # each stimulator's lowest and highest, in %
    feedback: bool  # whether any feedback was shown
    answers: dict[str, list[Any]]


def gather(session: Session) -> Facts:
    trials = list(session.records.values())
    lengths: dict[str, list[float]] = {}
    powers: dict[str, list[int]] = {}
    answers: dict[str, list[Any]] = {}
    for trial in session.kept():
        for name, shown in trial.phases.items():
            lengths.setdefault(name, []).append(shown.duration)
        if trial.fired and trial.concluded and trial.concluded.stimulus:
            for pulse in trial.concluded.stimulus.pulses:
                powers.setdefault(pulse.unit, []).append(pulse.intensity)
    for (name, _), value in session.ledger.answers.items():
        answers.setdefault(name, []).append(value)
    if not session.ledger.finished:
        session.warn("The session did not run to its end; what it recorded is used.")
    if session.description.pilot:
        session.warn("It was run as a pilot. To leave it out, name it in review/excluded.csv.")
    if session.description.imported:
        session.warn("Online ERD, feedback, delays, force and pulses are absent.")
    return Facts(
        description=session.description,
        row=_row(session),
        notes=_notes(session),
        warnings=session.warnings,
        faults=find_faults(session),
        typed=[_owner(session) | row for row in session.answers.to_dict("records")],
        channels=len(session.labels),
        tracking=next((one.tracking for one in reversed(trials) if one.tracking), None),
        blocks=dict(Counter(one.block for one in session.kept())),
        phases={name: (min(each), max(each)) for name, each in lengths.items()},
        intensities={unit: (min(each), max(each)) for unit, each in powers.items()},
        feedback=any(value.position for one in trials for value in one.values),
        answers=answers,
    )


def _row(session: Session) -> dict[str, Any]:
    trials, pulses = session.records.values(), session.pulses
    values = [value.fault for one in trials for value in one.values if value.fault != AFTER_PULSE]
    late = [1000 * (at.onset - at.planned) for one in trials for at in one.phases.values()]
    triggered = pulses.loc[pulses["trigger"] == "eeg", "latency_ms"].to_numpy(float)
    missed = [one for one in timing.due_pulses(trials) if one.outcome != FIRED]
    unconfirmed = sum(not timing.was_withheld(one) for one in missed)
    row = _owner(session) | {
        "simulated": session.description.simulated,
        "virtual_time": session.description.virtual_time,
        "parts": len(session.ledger.parts),
        "trials": len(trials),
        "usable_trials": len(session.kept()),
        "pulses_fired": sum(one.fired for one in trials),
        "pulses_missed": len(missed),
        "pulses_withheld": len(missed) - unconfirmed,
        "pulses_unconfirmed": unconfirmed,
        "faulty_windows_percent": 100 * np.mean([float(bool(one)) for one in values] or [np.nan]),
        "bad_channels": " ".join(session.bad_channels),
        "dropped_frames": sum(one.dropped_frames for one in trials),
    }
    if session.description.imported:  # nothing is known of its screen
        row["dropped_frames"], late = np.nan, []
    timings = {"value": 1000 * np.array(session.delays), "trigger": triggered, "phase": late}
    for name, times in timings.items():
        row[f"{name}_delay_ms"], row[f"{name}_delay_p99_ms"] = _median_and_p99(np.array(times))
    return row


def _median_and_p99(times: Array) -> list[float]:
    known = times[np.isfinite(times)]
    return np.percentile(known, [50, 99]).tolist() if len(known) else [np.nan, np.nan]


def _notes(session: Session) -> list[dict[str, Any]]:
    rows = []
    for part, time, note in session.ledger.notes:
        if isinstance(note, Note):
            kind = "adverse event" if note.adverse else "note"
        elif note.warning:
            kind = "warning"
        else:
            continue
        place = {"part": part, "time": max(0.0, time - session.origins.get(part, 0.0))}
        rows.append(_owner(session) | place | {"note_kind": kind, "text": note.text})
    for trial in session.trials.to_dict("records"):
        if isinstance(text := trial.get("review_note"), str):
            place = {"part": trial["part"], "time": trial["onset"]}
            rows.append(_owner(session) | place | {"note_kind": "review", "text": text})
    return rows


def _owner(session: Session) -> dict[str, Any]:
    return {"participant": session.participant, "session": session.name}
