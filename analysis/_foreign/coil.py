"""How far the coil was off its target at each pulse, from a navigation system's export."""

from collections.abc import Sequence
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from analysis._session import Session
from analysis._session.decisions import review_paths, study_root
from analysis._session.timing import discharges
from bcicore.errors import UserError
from bcicore.readers.delimited import Table
from bcicore.readers.navigation.errors import CoilErrors
from bcicore.readers.navigation.localite import read_localite
from bcicore.readers.navigation.tables import read_coil_table
from bcicore.readers.toml import read_toml, validate
from bcicore.signal.channels import listed
from bcicore.signal.streams import Array

COLUMNS = ["coil_shift_mm", "coil_angle_deg", "coil_twist_deg"]
LIMITS_FILE = "coil_limits.toml"
_TOLERANCE = 0.5  # s allowed between a row and its pulse, after the clocks are aligned
_DAY = 86400
_SAME_DAY = _DAY / 2  # s by which the clocks may differ, as one may be in another time zone
_SAME_SESSION = 600  # s
_CLOCK_NOT_SET = date(2002, 1, 1).toordinal()  # a computer that lost its time starts before this
_MOST_PAIRS = 50_000_000  # of a row and a pulse


class CoilLimits(BaseModel):
    """A pulse is rejected if the coil was further than this from its target."""

    model_config = ConfigDict(extra="forbid")

    shift_mm: float = Field(default=3, gt=0)
    tilt_deg: float = Field(default=3, gt=0)
    twist_deg: float = Field(default=5, gt=0)


def coil_limits(session: Session) -> CoilLimits:
    """The limits in the study's review/coil_limits.toml, or else the defaults."""
    path = study_root(session.folder) / "review" / LIMITS_FILE
    return validate(CoilLimits, read_toml(path), path.name) if path.exists() else CoilLimits()


def coil_errors(session: Session) -> pd.DataFrame | None:
    """Each pulse's largest errors in the files review/sub-ID_SESSION_coil*; None if no file."""
    starts = review_paths(session.folder, session.description, "_coil")
    names = tuple(start.name for start in starts)
    paths = sorted(one for one in starts[0].parent.glob("*") if one.name.startswith(names))
    if not paths:
        return None
    frames = []
    for file in read_coil_files(paths):
        if file.note:
            session.warn(file.note)
        serials = _by_trial(file.table, session) if file.table else _by_time(file, session)
        frames.append(pd.DataFrame(file.values, columns=COLUMNS).assign(serial=serials))
    rows = pd.concat(frames)
    return rows[rows["serial"] > 0].groupby("serial", as_index=False).max()


def read_coil_files(paths: Sequence[Path]) -> list[CoilErrors]:
    xml = [path for path in paths if path.suffix.lower() == ".xml"]
    return read_localite(xml) + [read_coil_table(path) for path in paths if path not in xml]


def _by_trial(table: Table, session: Session) -> list[int]:
    """Each row's trial, as its serial number. For a repeated trial, that of the last attempt."""
    block, trial = table.column("block") or 0, table.column("trial") or 0
    known = {(t.block.casefold(), float(t.number)): t.serial for t in session.records.values()}
    serials = []
    for at, row in enumerate(table.rows):
        key = row[block].casefold(), table.number(at, trial)
        if key not in known:
            raise UserError(
                f"{table.name}, line {table.lines[at]}: the session has no trial {row[trial][:20]} "
                f"in a block {row[block][:40]!r}. Spell them as in pulses.tsv."
            )
        serials.append(known[key])
    return serials


def _by_time(file: CoilErrors, session: Session) -> list[int]:
    """Each row's trial, as its serial number, or 0 if no pulse was sent at the row's time."""
    parts, pulses = session.ledger.parts, {}
    zone = datetime.fromisoformat(session.description.started).tzinfo
    for trial in session.ledger.trials.values():
        if times := discharges(trial):
            started = datetime.fromisoformat(parts[trial.part].started).astimezone(zone)
            midnight = started.replace(hour=0, minute=0, second=0, microsecond=0)
            clock = started.toordinal() * _DAY + (started - midnight).total_seconds()
            pulses[trial.serial] = clock + times[0] - parts[trial.part].now
    serials = [*pulses, 0]
    return [serials[at] for at in match_rows(file, np.array([*pulses.values()]))]


def match_rows(file: CoilErrors, pulses: Array) -> Array:
    """Each row's index in `pulses`, or -1. These are times by the lab's clock, in s from day 0.

    The two computers' clocks differ, and rows can be missing. So every pair of a row and a pulse
    votes for an offset between the clocks, and the offset with the most votes is used.
    """
    times = _row_times(file, pulses) if len(pulses) else np.empty(0)
    known = np.flatnonzero(np.isfinite(times))
    if len(known) * len(pulses) > _MOST_PAIRS:
        raise UserError(f"{file.name} has too many rows, {len(known)}. Export just this session's.")
    pairs = times[known, None] - pulses
    offsets = np.sort(pairs.ravel())
    votes = np.searchsorted(offsets, offsets + _TOLERANCE) - np.arange(len(offsets))
    if len(offsets) and votes.max() >= max(3, min(len(known), len(pulses)) / 2):
        best = int(votes.argmax())
        offset = np.median(offsets[best : best + votes[best]])
        if not (votes[np.abs(offsets - offset) > 3 * _TOLERANCE] >= votes[best]).any():
            distances, found = np.abs(pairs - offset), np.full(len(times), -1)
            found[known] = np.where(distances.min(1) < _TOLERANCE, distances.argmin(1), -1)
            return found
    raise UserError(
        f"The times in {file.name} do not line up with this session's pulses in just one way. "
        "Check that it is the right file, or give a table with the columns block and trial."
    )


def _row_times(file: CoilErrors, pulses: Array) -> Array:
    """The rows' times in s. Rows of another day, or of another session on this day, get NaN."""
    assert file.seconds is not None
    seconds = np.where(np.abs(file.seconds) < 1e12, file.seconds, np.nan)
    if not file.days:
        known = np.isfinite(seconds)
        seconds[known] = np.unwrap(seconds[known], period=_DAY)  # past midnight
        return seconds
    if np.nanmax(file.days[0]) < _CLOCK_NOT_SET:
        return file.days[0] * _DAY + seconds
    times = _on_the_day(file, [days * _DAY + seconds for days in file.days], pulses)
    if file.sessions:
        names = np.array(file.sessions)
        during = names[_distance(times, pulses) < _SAME_SESSION]
        times[~np.isin(names, during if len(during) else names)] = np.nan
    return times


def _on_the_day(file: CoilErrors, readings: list[Array], pulses: Array) -> Array:
    """The rows' times, from the one reading of their dates that puts some on the pulses' day."""
    near = [np.where(_distance(one, pulses) < _SAME_DAY, one, np.nan) for one in readings]
    near = [one for one in near if np.isfinite(one).any()]
    if not near:
        days = sorted({date.fromordinal(int(day)).isoformat() for day in file.days[0] if day > 0})
        raise UserError(
            f"{file.name} has rows of {listed(days)}, but this session was on "
            f"{date.fromordinal(int(pulses[0] // _DAY))}. Give that day's export. If that "
            "computer's date was wrong, correct or delete the dates in the file."
        )
    if not np.array_equal(near[0], near[-1], equal_nan=True):
        raise UserError(
            f"In {file.name}, the day or the month could come first. Write dates as 2026-03-25."
        )
    return near[0]


def _distance(times: Array, pulses: Array) -> Array:
    """From each time to the nearest pulse."""
    ordered = np.sort(pulses)
    after = np.searchsorted(ordered, times).clip(max=len(ordered) - 1)
    return np.minimum(*np.abs(times - ordered[[after, (after - 1).clip(min=0)]]))
