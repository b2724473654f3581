"""Who has done what in a study. It holds no seed, setting or condition, so it keeps any blinding.

The field names are those of `erdloop status --json`.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from msgspec import Struct

from bcicore.errors import UserError
from bcicore.store import allocation
from bcicore.store.history import latest
from bcicore.store.journal import JOURNAL
from bcicore.store.participants import Participant, match_participant, read_participants
from bcicore.store.results import Stored, Threshold
from bcicore.store.session import find_sessions
from paradigms._study.file import paradigm_key, read_study_file
from paradigms._study.sessions import SessionLook, State, look_at


class SessionStatus(Struct):
    folder: str
    paradigm: str
    started: str | None  # ISO 8601
    state: State
    simulated: bool
    side: str | None
    trials: int
    visit: int | None
    adverse_events: list[str]
    problems: list[str]


class ThresholdStatus(Struct):
    hemisphere: str
    muscle: str
    measure: str
    value: int | None  # % of maximum output
    coil: str
    measured: str  # ISO 8601
    age_days: int  # by the calendar: 0 is today
    session: str
    simulated: bool
    in_doubt: bool  # another one may be newer, so a session will ask


class ParticipantStatus(Struct):
    id: str
    side: str | None
    affected_hemisphere: str | None
    handedness: str | None
    sessions: list[SessionStatus]
    thresholds: list[ThresholdStatus]
    next: str | None  # None if nothing says what comes next
    problems: list[str]


class StudyStatus(Struct):
    study: str
    rig: str | None
    plan: list[str]
    participants: list[ParticipantStatus]
    problems: list[str]


def study_status(study: Path, only: str = "") -> StudyStatus:
    """Everyone with a folder or a record, or `only` this ID. A damaged file is a problem listed."""
    status = StudyStatus(str(study.resolve()), None, [], [], [])
    records: list[Participant] = []
    visits: list[allocation.Visit] = []
    try:
        fixed = read_study_file(study)
        status.rig, status.plan = fixed.rig or None, fixed.plan
    except UserError as error:
        status.problems.append(str(error))
    try:
        records = read_participants(study)
    except UserError as error:
        status.problems.append(str(error))
    try:
        visits = allocation.read_visits(study) if (study / allocation.FILE).is_file() else []
    except UserError as error:
        status.problems.append(str(error))
    folders = [each.name.removeprefix("sub-") for each in study.glob("sub-*") if each.is_dir()]
    known = {name.casefold() for name in folders}
    everyone = folders + [each.id for each in records if each.id.casefold() not in known]
    for name in [only] if only else sorted(everyone, key=str.casefold):
        record = match_participant(records, name) or Participant(name)
        own = [visit for visit in visits if visit.participant == name]
        status.participants.append(_participant(study, name, record, own, status.plan))
    return status


def _participant(
    study: Path, name: str, record: Participant, visits: list[allocation.Visit], plan: list[str]
) -> ParticipantStatus:
    looks = [look_at(folder) for folder in find_sessions(study / f"sub-{name}", JOURNAL)]
    numbers = {visit.session: visit.number for visit in visits}
    sessions = [_session(look, numbers.get(look.folder.name)) for look in looks]
    # Once someone has a real session, their rehearsals count for nothing.
    real = any(look.description and not look.description.simulated for look in looks)
    counted = [each for each in sessions if not (real and each.simulated)]
    results = [r for look in looks for r in look.results if r.saved and r.saved.simulated != real]
    return ParticipantStatus(
        id=name,
        side=record.side,
        affected_hemisphere=record.affected_hemisphere,
        handedness=record.handedness,
        sessions=sessions,
        thresholds=list(_standing_thresholds(results)),
        next=_next(counted, plan),
        problems=[record.problem] if record.problem else [],
    )


def _session(look: SessionLook, visit: int | None) -> SessionStatus:
    about = look.description
    return SessionStatus(
        folder=look.folder.name,
        paradigm=about.paradigm if about else look.folder.name.partition("_")[2],
        started=about.started if about else None,
        state=look.state,
        simulated=bool(about and about.simulated),
        side=about.values.get("side") if about else None,
        trials=look.trials,
        visit=visit,
        adverse_events=look.adverse_events,
        problems=look.problems,
    )


def _standing_thresholds(results: list[Stored]) -> Iterator[ThresholdStatus]:
    """The newest of each threshold with each coil, by the rule that a dose uses."""
    alike: dict[tuple[str, ...], dict[str, Stored]] = defaultdict(dict)
    for each in results:
        if each.saved and isinstance(found := each.saved.result, Threshold):
            alike[found.hemisphere, found.muscle, found.measure, found.coil][each.name] = each
    for (hemisphere, muscle, measure, coil), copies in sorted(alike.items()):
        if not (sound := [each for each in copies.values() if not each.problem]):
            continue
        saved = latest(sound)[-1].saved
        assert saved and isinstance(saved.result, Threshold)
        rivals = latest(list(copies.values()))
        day = datetime.fromisoformat(saved.measured).astimezone().date()
        yield ThresholdStatus(
            hemisphere=hemisphere,
            muscle=muscle,
            measure=measure,
            value=saved.result.value,
            coil=coil,
            measured=saved.measured,
            age_days=(datetime.now().date() - day).days,
            session=saved.session,
            simulated=saved.simulated,
            in_doubt=any(r.problem or (r.saved and r.saved.result != saved.result) for r in rivals),
        )


def _next(sessions: list[SessionStatus], plan: list[str]) -> str | None:
    begun = [each for each in sessions if each.trials or each.state != "unfinished"]
    if begun and begun[-1].state == "running":
        return f"wait for {begun[-1].paradigm}, which is running"
    if begun and begun[-1].state == "unfinished":
        return f"resume {begun[-1].paradigm}"
    finished = [each for each in sessions if each.state == "finished"]
    visit = max(((each.visit, each.paradigm) for each in finished if each.visit), default=None)
    if visit and visit[0] < allocation.VISITS:
        return f"{visit[1]}, visit {visit[0] + 1} of {allocation.VISITS}"
    done = Counter(paradigm_key(each.paradigm) for each in finished)
    for step, name in enumerate(plan, 1):
        done[name] -= 1
        if done[name] < 0:
            return f"{name} (step {step} of {len(plan)})"
    return "nothing: all is done" if plan or visit else None
