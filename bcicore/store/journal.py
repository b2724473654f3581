"""journal.jsonl: one message a line, only ever appended to."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np

from bcicore.engine.messages import Part, Record
from bcicore.errors import UserError

JOURNAL = "journal.jsonl"
encode = msgspec.json.Encoder().encode
_decode = msgspec.json.Decoder(Record).decode
Stored = TypeVar("Stored", bound=msgspec.Struct)


def as_recorded(value: Stored) -> Stored:
    """Return a script's value as it would be read back from the journal, or raise UserError.

    The session must act on exactly what it records. For example, JSON writes NaN as null, which
    would make the file unreadable, or remove a limit.
    """
    try:
        return msgspec.json.decode(msgspec.json.encode(value, enc_hook=_number), type=type(value))
    except (TypeError, ValueError, msgspec.MsgspecError) as error:
        raise UserError(
            f"The script's {type(value).__name__} cannot be recorded: {error}. Give finite "
            "numbers, whole ones for intensities, and plain text."
        ) from None


def _number(value: Any) -> Any:
    if not isinstance(value, np.generic | np.ndarray):
        raise TypeError(f"it holds a {type(value).__name__}")
    return value.tolist()


def numbered_lines(folder: Path) -> Iterator[tuple[int, Record | None]]:
    """Yield each line's number and its record. The record is None if the line is damaged.

    A crash can leave the last line of a part unfinished. That line is skipped, and does not count
    as damage.
    """
    path, torn = folder / JOURNAL, 0
    if not path.exists():
        return
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if not line.strip(b"\r\n\0"):
                continue
            try:
                record = _decode(line)
            except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
                record = None
            if torn and not (isinstance(record, Part) or line.startswith(b'{"type":"Part"')):
                yield torn, None
            torn = 0 if record else number
            if record:
                yield number, record


def numbered_records(folder: Path) -> Iterator[tuple[int, Record]]:
    """Each record with its line number. Refuses a damaged journal, which might hide a pulse."""
    for number, record in numbered_lines(folder):
        if record is None:
            raise UserError(
                f"Line {number} of {folder / JOURNAL} is damaged. Restore it from a backup."
            )
        yield number, record


def read_journal(folder: Path) -> Iterator[Record]:
    """Yield the records of a session. Raise UserError at a damaged line."""
    return (record for _, record in numbered_records(folder))
