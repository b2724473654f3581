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
    """A script's value as it would be read back, which is how it must be acted on.

    JSON writes NaN as null. That would spoil the file, or turn a limit into an open end.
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
    """Each record with its line number, or None for a damaged line.

    A crash can tear the last line of a part, and no other. That is no damage, and is passed over.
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
    return (record for _, record in numbered_records(folder))
