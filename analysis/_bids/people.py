"""The study's participants.tsv, as columns of the data set's."""

import re
from pathlib import Path

from bcicore.errors import UserError
from bcicore.readers.numbers import readings
from bcicore.store.derived.tables import as_text
from bcicore.store.participants import Participant, match_participant, read_participants

Records = dict[str, dict[str, str]]  # sub-ID -> column -> cell

_COLUMNS = {
    "side": "The side of the limb",
    "affected_hemisphere": "The hemisphere with the lesion, opposite the limb",
    "handedness": "The preferred hand",
}
_BIDS_COLUMNS = ("age", "sex", "species", "strain", "strain_rrid")  # spelt in lower case there


def record_rows(study: Path, subjects: set[str]) -> Records:
    """Raises UserError if the record of one of these has a mistake."""
    everyone, rows = read_participants(study), {}
    for subject in sorted(subjects):
        if record := match_participant(everyone, subject.removeprefix("sub-")):
            if record.problem:
                raise UserError(record.problem)
            rows[subject] = _row(record)
    # An empty column must not replace one that a lab has filled in the data set itself.
    used = {name for row in rows.values() for name, cell in row.items() if cell}
    return {who: {n: cell for n, cell in row.items() if n in used} for who, row in rows.items()}


def record_columns(records: Records) -> dict[str, str]:
    """Column -> its description. BIDS describes its own columns."""
    names = (name for row in records.values() for name in row if name not in _BIDS_COLUMNS)
    return {name: _COLUMNS.get(name, "The lab's own column") for name in names}


def _row(record: Participant) -> dict[str, str]:
    row = {name: getattr(record, name) or "" for name in _COLUMNS}
    for heading, cell in record.own.items():
        name = as_text(" ".join(heading.split()))
        row[name.lower() if name.lower() in _BIDS_COLUMNS else name] = _cell(cell)
    return row


def _cell(cell: str) -> str:
    """A number gets a decimal point, unless it is in doubt, as 1,234 is. Text stays text."""
    if re.fullmatch(r"-?\d+([.,]\d+)?", cell) and len(set(readings(cell).values())) == 1:
        return cell.replace(",", ".")
    return as_text(" ".join(cell.split()))
