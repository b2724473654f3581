"""Choosing the folders to analyse. Copies of a session count once, and misplaced ones never."""

from collections.abc import Iterable
from pathlib import Path

from analysis._session.decisions import exclusions, named_owner, study_root
from analysis._session.session import load_session
from bcicore.errors import UserError
from bcicore.store.journal import JOURNAL
from bcicore.store.session import DESCRIPTION, find_sessions, read_description

LeftOut = dict[Path, str]  # folder -> why


def choose_sessions(path: Path) -> tuple[list[Path], LeftOut]:
    """The sessions to use from a study, a participant or a session, and those to leave out."""
    if not (folders := [one.resolve() for one in find_sessions(path)]):
        raise UserError(
            f"There is no session in {path}. Give a study's folder, one of its sub-ID folders, "
            f"or a session in that, which holds {DESCRIPTION}."
        )
    return each_once(folders, exclusions(study_root(path)))


def each_once(folders: Iterable[Path], excluded: dict[Path, str]) -> tuple[list[Path], LeftOut]:
    """Pick the most complete copy of each session. Excluding an original excludes its copies."""
    used: list[Path] = []
    groups, left_out = _group(folders)
    for copies in groups:
        original = copies[0]
        for one in copies:
            if why := excluded.get(one) or excluded.get(original):
                left_out[one] = f"Excluded: {why}"
        if not (rest := [one for one in copies if one not in left_out]):
            continue
        best = max(rest, key=_completeness) if len(rest) > 1 else rest[0]
        used.append(best)
        why = (
            f"It is a copy of {best.parent.name}/{best.name}, which has at least as many usable "
            "trials and is counted once. Move this one out of the study."
        )
        left_out |= {one: why for one in rest if one != best}
    return used, dict(sorted(left_out.items()))


def _group(folders: Iterable[Path]) -> tuple[list[list[Path]], LeftOut]:
    """The copies of each session, with the original first; and the misplaced folders."""
    groups: dict[object, list[Path]] = {}
    misplaced = {}
    for folder in folders:
        try:
            about = read_description(folder)
        except UserError:  # reported later, when the session is opened
            groups[folder] = [folder]
            continue
        if (owner := named_owner(folder)) and owner.casefold() != about.participant.casefold():
            misplaced[folder] = (
                f"It belongs to {about.participant}, but is in {folder.parent.name}. "
                f"Move it into sub-{about.participant}, or out of the study if it is a copy."
            )
        else:
            same = about.participant, about.paradigm, about.started, about.seed
            groups.setdefault(same, []).append(folder)
    # Copying a folder makes its name longer, as in "x (1)", so the shortest is the original.
    return [sorted(each, key=lambda one: len(str(one))) for each in groups.values()], misplaced


def _completeness(folder: Path) -> tuple[int, int, int]:
    """Ranks copies: by usable trials, then by least damage, then by the journal's length."""
    try:
        session = load_session(folder)
        done = [one for one in session.records.values() if one.status == "done"]
        whole = sum(not session.damage.reason(one) for one in done)
        return whole, -len(session.damage.findings), (folder / JOURNAL).stat().st_size
    except (UserError, OSError):
        return -1, 0, 0
