"""journal.jsonl: one message a line, only ever appended to."""

from collections.abc import Iterator
from pathlib import Path

import msgspec

from bcicore.engine.messages import Part, Record
from bcicore.errors import UserError

JOURNAL = "journal.jsonl"
encode = msgspec.json.Encoder().encode
_decode = msgspec.json.Decoder(Record).decode


def numbered_records(folder: Path) -> Iterator[tuple[int, Record]]:
    """Each record with its line number. A crash can tear the last line of a part, and no other."""
    path, torn = folder / JOURNAL, 0
    if not path.exists():
        return
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if not line.strip(b"\r\n\0"):
                continue
            try:
                record = _decode(line)
            except (msgspec.DecodeError, UnicodeDecodeError):
                record = None
            if torn and not (isinstance(record, Part) or line.startswith(b'{"type":"Part"')):
                raise UserError(f"Line {torn} of {path} is damaged. Restore it from a backup.")
            torn = 0 if record else number
            if record:
                yield number, record


def read_journal(folder: Path) -> Iterator[Record]:
    return (record for _, record in numbered_records(folder))
