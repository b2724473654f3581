"""What one paradigm measures and the next one needs, kept in the session that measured it."""

import zlib
from datetime import datetime
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec
import numpy as np

from bcicore.engine.rules import Axis, Box, Span
from bcicore.errors import UserError
from bcicore.signal.spectra import Band
from bcicore.store.journal import as_recorded
from bcicore.store.ledger import Ledger
from bcicore.store.release_results import release_problems
from bcicore.store.session import read_description, read_json, write_json
from bcicore.tms.stimulus import Side, opposite

_FOLDER, _FILES = "results", "[0-9][0-9][0-9]-*.json"
_JOURNALLED = "result:"  # with a file's name, the name of the answer that repeats that file
_LONGEST_PART_DAYS = 2


class _Result(msgspec.Struct, frozen=True, tag=True):
    pass


class SiteCalibration(msgspec.Struct, frozen=True):
    """One hemisphere's band, and its ERD in that band: the percentiles from 0 to 100, in %."""

    band: Band
    rest: tuple[float, ...]
    imagery: tuple[float, ...]


class Calibration(_Result, frozen=True):
    side: Side  # of the imagined limb
    hemispheres: dict[Side, SiteCalibration]
    laplacian: str = "large"
    trials: int = 0  # that were clean enough to use

    def box(self, ipsilateral: Span, contralateral: Span, at_rest: bool = False) -> Box:
        """A target between these percentiles, x ipsilateral and y contralateral.

        The axes put the 5th, 50th and 95th percentile at −1, 0 and +1. Their sites are named
        for the hemispheres.
        """
        axes, spans = [], []
        for side, span in ((self.side, ipsilateral), (opposite(self.side), contralateral)):
            site = self.hemispheres[side]
            erds = np.interp([5, 50, 95, *span], range(101), site.rest if at_rest else site.imagery)
            low, middle, high, first, last = erds.tolist()
            axes.append(axis := Axis(side, side, (low, middle, high)))
            spans.append((axis.position(first), axis.position(last)))
        return Box(tuple(axes), tuple(spans))


class Threshold(_Result, frozen=True):
    hemisphere: Side
    muscle: str  # as the rig names it: "right_FDI"
    measure: Literal["rmt", "si1mv"]
    value: int | None  # % of maximum output; None: no MEP, or 1 mV not reached
    method: str = ""
    pulses: int = 0
    coil: str = ""  # the stimulator's model and its coil; filled in when it is saved


class Mvc(_Result, frozen=True):
    muscle: str  # or "force"
    value: float  # µV RMS, or the force channel's own unit


Result = Calibration | Threshold | Mvc


class Saved(msgspec.Struct, frozen=True):
    format_version: int
    measured: str  # ISO 8601, with the time zone
    session: str  # its folder's name
    rig: str
    simulated: bool
    result: Result
    after: tuple[str, ...] = ()  # the `Stored.name` of each earlier measurement of the same thing
    crc: str = ""  # of all the rest; the first release wrote none


class Stored(NamedTuple):
    """A result's file. With a `problem` it must not be used, and `saved` is only a best guess."""

    path: Path
    saved: Saved | None
    problem: str = ""

    @property
    def name(self) -> str:
        """The same in every copy of its session."""
        session = self.saved.session if self.saved else self.path.parents[1].name
        return f"{session}/{self.path.name}"


def save_result(session: Path, saved: Saved) -> Stored:
    """The caller must also journal it, as the answer named `journal_name(path)`."""
    folder = session / _FOLDER
    folder.mkdir(exist_ok=True)
    numbers = [int(path.name[:3]) for path in folder.glob(_FILES)]
    kind = type(saved.result).__name__.lower()
    path, saved = folder / f"{max(numbers, default=0) + 1:03d}-{kind}.json", as_recorded(saved)
    saved = msgspec.structs.replace(saved, crc=_crc(msgspec.to_builtins(saved)))
    write_json(path, saved)
    return Stored(path, saved)


def journal_name(path: Path) -> str:
    return _JOURNALLED + path.name


def result_files(session: Path) -> list[Path]:
    return sorted((session / _FOLDER).glob(_FILES))


def read_results(participant: Path) -> list[Saved]:
    """The files in a participant's folder, unchecked. Take doses from `History` instead."""
    return [read_json(path, Saved) for path in sorted(participant.glob(f"*/{_FOLDER}/{_FILES}"))]


def check_results(folder: Path, ledger: Ledger) -> list[str]:
    """In words, each way in which a session's results disagree with its journal."""
    checked = stored_results(folder, ledger)
    return [f"{_FOLDER}/{each.path.name} {each.problem}" for each in checked if each.problem]


def stored_results(folder: Path, ledger: Ledger) -> list[Stored]:
    """A session's results in the order of their saving, each checked against its journal."""
    journalled = {
        folder / _FOLDER / name.removeprefix(_JOURNALLED): value
        for (name, _), value in ledger.answers.items()
        if name.startswith(_JOURNALLED)
    }
    paths = sorted({*result_files(folder), *journalled})
    checked = {path.name: _checked(path, journalled.get(path), ledger) for path in paths}
    results = {name: each.saved.result for name, each in checked.items() if each.saved}
    plain = {name: msgspec.to_builtins(result) for name, result in results.items()}
    for name, problem in release_problems(folder, ledger, plain).items():
        each = checked.get(name, Stored(folder / _FOLDER / name, None))
        if each.path not in journalled and not each.problem:
            checked[name] = each._replace(problem=problem)
    return list(checked.values())


def _checked(path: Path, journalled: object, ledger: Ledger) -> Stored:
    try:
        meant = msgspec.convert(journalled, Saved | None)
    except msgspec.ValidationError:
        return Stored(path, None, "has a damaged line in the journal")
    try:
        saved, written = read_json(path, Saved), read_json(path, dict)
        measured = datetime.fromisoformat(saved.measured).astimezone()
    except (UserError, ValueError):
        return Stored(path, meant, "cannot be read" if path.exists() else "is missing")
    if meant:
        return Stored(path, meant, "" if saved == meant else "differs from the journal")
    if saved.crc:
        # Only a crash can keep a result's line out of the journal.
        sound = saved.crc == _crc(written) and ledger.parts.keys() - ledger.endings.keys()
        if not sound:
            return Stored(path, saved, "is not in the journal")
    starts = [datetime.fromisoformat(part.started).astimezone() for part in ledger.parts.values()]
    if not any(abs(measured - start).days < _LONGEST_PART_DAYS for start in starts):
        return Stored(path, saved, "is dated at a time that the journal does not cover")
    own = _made_in(path.parents[1], saved)
    return Stored(path, saved, "" if own else "belongs to another session")


def _made_in(folder: Path, saved: Saved) -> bool:
    """The folder may have been renamed since. It was named at, or just after, its start."""
    description = read_description(folder)
    stamp, _, paradigm = saved.session.partition("_")
    try:
        named = datetime.strptime(stamp, "%Y%m%d-%H%M%S")
    except ValueError:
        return False
    started = datetime.fromisoformat(description.started).replace(tzinfo=None)
    near = abs((named - started).total_seconds()) < 60 and paradigm == description.paradigm
    return (near or saved.session == folder.name) and saved.simulated == description.simulated


def _crc(written: dict[str, object]) -> str:
    return f"{zlib.crc32(msgspec.json.encode(written | {'crc': ''}, order='sorted')):08x}"
