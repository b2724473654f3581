"""A crossover study's concealed allocation and its visits, in STUDY/allocation.json.

The file holds a random seed, and who came when. Each person's order of conditions is computed from
the seed, and is never written down.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec
from filelock import FileLock, Timeout

from bcicore.errors import UserError
from bcicore.store.session import FORMAT_VERSION, find_sessions, read_json, write_json

Limb = Literal["shoulder", "hand"]
Target = Literal["contralateral", "ipsilateral"]

FILE = "allocation.json"
ORDERS: dict[str, tuple[tuple[Limb, Target], ...]] = {
    name: tuple((limb, target) for limb in limbs for target in targets)  # type: ignore[misc]
    for name, limbs, targets in (
        ("A", ("shoulder", "hand"), ("contralateral", "ipsilateral")),
        ("B", ("shoulder", "hand"), ("ipsilateral", "contralateral")),
        ("C", ("hand", "shoulder"), ("contralateral", "ipsilateral")),
        ("D", ("hand", "shoulder"), ("ipsilateral", "contralateral")),
    )
}
VISITS = 4
_PATIENCE = 30  # s to wait for another process


class Attendance(msgspec.Struct):
    """One session in which a person began a visit."""

    session: str  # its folder's name
    number: int  # of the visit, from 1
    started: datetime
    finished: bool = False


class Person(msgspec.Struct):
    """An enrolled participant."""

    participant: str
    rehearsal: bool  # simulated and pilot runs have a sequence of their own
    attendances: list[Attendance] = []


class Unblinding(msgspec.Struct):
    """Who revealed the allocation, when and why."""

    time: datetime
    by: str
    reason: str


class Allocation(msgspec.Struct):
    """The contents of allocation.json."""

    format_version: int
    seed: int
    people: list[Person] = []  # in the order of enrolment
    unblindings: list[Unblinding] = []


class Visit(NamedTuple):
    """One visit, as the analysis may know it."""

    participant: str
    session: str
    number: int
    limb: Limb
    finished: bool
    order: str | None  # None while the study is blind
    target: Target | None


class Assignment(NamedTuple):
    """What a running paradigm needs to know. It must not show `target` to anyone."""

    number: int
    limb: Limb
    target: Target
    warnings: tuple[str, ...]


def enrol(study: Path, participants: list[str], seed: int, rehearsal: bool = False) -> None:
    """Enrol people in this order, so that the order of their first visits does not matter."""
    with _changing(study, seed) as allocation:
        for participant in participants:
            _person(allocation, participant, rehearsal)


def begin_visit(
    session: Path,
    started: datetime,
    seed: int,
    *,
    rehearsal: bool = False,
    number: int | None = None,
    washout_days: tuple[float, float] = (7, 30),
) -> Assignment:
    """Start visit `number`, or the one after the last finished visit.

    A resumed session keeps its visit. If this is the study's first visit, `seed` becomes the
    study's seed. `washout_days` gives the fewest days between two visits for the same limb, and
    between two for different limbs.
    """
    with _changing(_study_of(session), seed) as allocation:
        person = _person(allocation, _participant_of(session), rehearsal)
        order = ORDERS[_order(allocation, person)]
        own = next((each for each in person.attendances if each.session == session.name), None)
        if own is None:
            own = Attendance(
                session=session.name, number=number or _next_number(person), started=started
            )
            person.attendances.append(own)
        earlier = person.attendances[: person.attendances.index(own)]
        warnings = _warnings(own, earlier, [limb for limb, _ in order], washout_days)
        if allocation.unblindings:
            warnings.append("This study has been unblinded, so this visit is not blind.")
        return Assignment(own.number, *order[own.number - 1], tuple(warnings))


def finish_visit(session: Path) -> None:
    """Record that this session's visit is complete."""
    with _changing(_study_of(session)) as allocation:
        for person in allocation.people:
            for each in person.attendances:
                if (person.participant, each.session) == (_participant_of(session), session.name):
                    each.finished = True


def unblind(study: Path, unblinding: Unblinding) -> None:
    """Record the unblinding. From then on, visits show their order and target."""
    with _changing(study) as allocation:
        allocation.unblindings.append(unblinding)


def read_visits(study: Path) -> list[Visit]:
    """Every visit begun, by enrolment and then time. Targets are hidden until unblinding."""
    allocation, visits = read_allocation(study), []
    for person in allocation.people:
        order = _order(allocation, person)
        for each in person.attendances:
            limb, target = ORDERS[order][each.number - 1]
            visit = Visit(
                person.participant, each.session, each.number, limb, each.finished, order, target
            )
            blind = visit._replace(order=None, target=None)
            visits.append(visit if allocation.unblindings else blind)
    return visits


def visit_of(session: Path) -> Visit | None:
    """This session's visit. None if the session is no longer in its study's folder."""
    study, own = _study_of(session), (_participant_of(session), session.name)
    visits = read_visits(study) if (study / FILE).is_file() else []
    return next((visit for visit in visits if (visit.participant, visit.session) == own), None)


def read_allocation(study: Path) -> Allocation:
    """Read and check the study's allocation.json."""
    if not (study / FILE).is_file():
        raise UserError(
            f"{study} has no {FILE}. Give the study's folder, which holds the sub-ID folders."
        )
    allocation = read_json(study / FILE, Allocation)
    for each in (each for person in allocation.people for each in person.attendances):
        if not 1 <= each.number <= VISITS or each.started.tzinfo is None:
            raise UserError(
                f"{study / FILE} is damaged at {each.session}. Restore it from a backup."
            )
    return allocation


@contextmanager
def _changing(study: Path, seed: int | None = None) -> Iterator[Allocation]:
    """Lock, read and afterwards write the allocation. With a seed, create it if there is none."""
    if seed is None:
        read_allocation(study)  # so that a wrong folder gets no lock file
    try:
        study.mkdir(parents=True, exist_ok=True)
        with FileLock(study / f"{FILE}.lock", timeout=_PATIENCE):
            if seed is None or (study / FILE).exists():
                allocation = read_allocation(study)
            else:
                _refuse_if_lost(study)
                allocation = Allocation(format_version=FORMAT_VERSION, seed=seed)
            yield allocation
            write_json(study / FILE, allocation)
    except Timeout:
        raise UserError(f"Another program holds {study / FILE}. Close it, and try again.") from None
    except OSError as error:
        raise UserError(f"Cannot write {study / FILE}: {error.strerror}. Check the disk.") from None


def _refuse_if_lost(study: Path) -> None:
    """Refuse a study with visits but no allocation: a new seed would change people's orders."""
    for session in find_sessions(study):
        if (table := session / "trials.tsv").is_file():
            with table.open(encoding="utf-8", errors="replace") as file:
                if {"visit", "limb"} <= set(file.readline().split()):
                    raise UserError(
                        f"{study} holds visits, such as {session.name}, but no {FILE}. "
                        "Restore that file from a backup."
                    )


def _study_of(session: Path) -> Path:
    return session.absolute().parents[1]


def _participant_of(session: Path) -> str:
    return session.absolute().parent.name.removeprefix("sub-")


def _person(allocation: Allocation, participant: str, rehearsal: bool) -> Person:
    for person in allocation.people:
        if (person.participant, person.rehearsal) == (participant, rehearsal):
            return person
    allocation.people.append(Person(participant=participant, rehearsal=rehearsal))
    return allocation.people[-1]


def _order(allocation: Allocation, person: Person) -> str:
    """Each group of four people gets all four orders. SHA-256 shuffles alike in every version."""
    peers = [each for each in allocation.people if each.rehearsal == person.rehearsal]
    block, place = divmod(peers.index(person), len(ORDERS))

    def rank(order: str) -> bytes:
        words = f"{allocation.seed} {person.rehearsal} {block} {order}"
        return hashlib.sha256(words.encode()).digest()

    return sorted(ORDERS, key=rank)[place]


def _next_number(person: Person) -> int:
    done = max((each.number for each in person.attendances if each.finished), default=0)
    if done >= VISITS:
        raise UserError(
            f"{person.participant} has finished all {VISITS} visits. Check the ID, or repeat a "
            "visit by setting visit to its number."
        )
    return done + 1


def _warnings(
    own: Attendance, earlier: list[Attendance], limbs: list[Limb], washout_days: tuple[float, float]
) -> list[str]:
    warnings = []
    if repeated := [each for each in earlier if each.number == own.number]:
        ended = "finished" if repeated[-1].finished else "begun but not finished"
        warnings.append(f"Visit {own.number} was already {ended} in {repeated[-1].session}.")
    if others := [each for each in earlier if each.number != own.number]:
        last = others[-1]
        needed = washout_days[limbs[last.number - 1] != limbs[own.number - 1]]
        days = (own.started.date() - last.started.date()) / timedelta(days=1)
        if days < needed:
            warnings.append(
                f"The washout is short: {days:g} of {needed:g} days since visit {last.number}."
            )
    return warnings
