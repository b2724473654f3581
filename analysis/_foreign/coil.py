"""How far the coil was off its target at each pulse, from a navigation system's export."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from analysis._session import Session
from analysis._session.decisions import review_paths
from analysis._session.timing import discharges
from bcicore.errors import UserError
from bcicore.readers.delimited import MissingColumn, Table, read_table
from bcicore.signal.streams import Array

_TOLERANCE = 0.5  # s allowed between a row and its pulse, after the clocks are aligned
_DAY = 86400
_TIME = re.compile(r"(\d{1,2}):(\d\d):(\d\d(?:[.,]\d+)?)\s*([AP]M)?", re.IGNORECASE)
_COLUMNS = ["serial", "coil_shift_mm", "coil_angle_deg"]


def coil_errors(session: Session) -> pd.DataFrame | None:
    """Each pulse's largest errors in the files review/sub-ID_SESSION_coil*; None if no file."""
    starts = review_paths(session.folder, session.description, "_coil")
    names = tuple(start.name for start in starts)
    paths = sorted(one for one in starts[0].parent.glob("*") if one.name.startswith(names))
    if not paths:
        return None
    rows = pd.concat([read_coil_file(path, session) for path in paths])
    return rows.groupby("serial", as_index=False).max()


def read_coil_file(path: Path, session: Session) -> pd.DataFrame:
    """Read a Brainsight export, or a table of `shift_mm` and `angle_deg` by trial or by time."""
    table, shift, angle = _read_errors(path)
    block, trial, time = (table.column(name) for name in ("block", "trial", "time"))
    if block is not None and trial is not None:
        serials = _by_trial(table, block, trial, session)
    elif time is not None:
        serials = _by_time(table, time, session)
    else:
        raise UserError(f"{path.name} needs the columns block and trial, or else the column time.")
    rows = pd.DataFrame(dict(zip(_COLUMNS, (serials, shift, angle), strict=True)))
    return rows[rows["serial"] > 0]


def _read_errors(path: Path) -> tuple[Table, Array, Array]:
    for heading in ("Target Error", "shift_mm"):
        try:
            table = read_table(path, heading)
        except MissingColumn:
            continue
        angles = [table.column(one) for one in ("Angular Error", "Twist Error", "angle_deg")]
        if not (present := [column for column in angles if column is not None]):
            raise UserError(f"{path.name} has no column angle_deg or Angular Error. Add one.")
        numbers = np.abs(table.numbers([table.column(heading) or 0, *present]))
        # Combine tilt and twist. If one is unknown, the other alone is the least the error can be.
        angle = np.sqrt(np.nansum(numbers[:, 1:] ** 2, axis=1))
        return table, numbers[:, 0], np.where(np.isnan(numbers[:, 1:]).all(axis=1), np.nan, angle)
    raise UserError(
        f"{path.name} has no column Target Error or shift_mm. Export Brainsight's samples with "
        "their errors, or give a table with block, trial, shift_mm and angle_deg."
    )


def _by_trial(table: Table, block: int, trial: int, session: Session) -> list[int]:
    """Each row's trial, as its serial number. For a repeated trial, that of the last attempt."""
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


def _by_time(table: Table, column: int, session: Session) -> list[int]:
    """Each row's trial, as its serial number, or 0 if no pulse was sent at the row's time.

    The two computers' clocks differ, and rows can be missing. So every pair of a row and a pulse
    votes for an offset between the clocks, and the offset with the most votes is used.
    """
    row_times = np.array([_seconds(table, row, column) for row in range(len(table.rows))])
    known = np.isfinite(row_times)
    if ":" in table.rows[0][column]:
        row_times[known] = np.unwrap(row_times[known], period=_DAY)
    parts, pulse_times = session.ledger.parts, {}
    for trial in session.ledger.trials.values():
        if times := discharges(trial):
            started = datetime.fromisoformat(parts[trial.part].started).timestamp()
            pulse_times[trial.serial] = started + times[0] - parts[trial.part].now
    pulses, serials = np.array([*pulse_times.values()]), np.array([*pulse_times])
    offsets = np.sort((row_times[known, None] - pulses).ravel())
    votes = np.searchsorted(offsets, offsets + _TOLERANCE) - np.arange(len(offsets))
    if len(offsets) and votes.max() >= max(3, min(known.sum(), len(pulses)) / 2):
        best = int(votes.argmax())
        offset = np.median(offsets[best : best + votes[best]])
        if not (votes[np.abs(offsets - offset) > 3 * _TOLERANCE] >= votes[best]).any():
            distances = np.abs(np.nan_to_num(row_times, nan=np.inf)[:, None] - offset - pulses)
            return np.where(distances.min(1) < _TOLERANCE, serials[distances.argmin(1)], 0).tolist()
    raise UserError(
        f"The times in {table.name} do not line up with this session's pulses in just one way. "
        "Check that it is the right file, or give a table with the columns block and trial."
    )


def _seconds(table: Table, row: int, column: int) -> float:
    if not (clock := _TIME.search(table.rows[row][column])):
        return table.number(row, column)
    hours = int(clock[1]) % 12 + 12 * (clock[4].upper() == "PM") if clock[4] else int(clock[1])
    return 3600 * hours + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
