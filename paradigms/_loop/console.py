"""The loop's end of the console, whose keys come straight here. Losing it harms nothing."""

import subprocess
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import msgspec

from bcicore.engine import messages as m
from bcicore.store.journal import encode, read_journal
from bcicore.store.ledger import COIL_CHECK
from hardware.processes import start_child
from paradigms._loop.pipes import Outbox, read_lines

_MOST_WAITING = 3000
_decode = msgspec.json.Decoder(m.Key | m.Typed | m.Note).decode
_GONE = "The console has closed. The session goes on: every key works in the participant's window."


class ConsoleLink:
    def __init__(self, part: m.Part, folder: Path, tell: Callable[[m.Input], None]) -> None:
        self._child, self._tell, self._closing = start_child("paradigms._console"), tell, False
        assert self._child.stdin and self._child.stdout
        self._outbox = Outbox(self._child.stdin, _MOST_WAITING)
        self.show([encode(record) for record in (part, *_block_so_far(folder))])
        read_lines(self._child.stdout, self._hear, self._gone)

    def show(self, lines: list[bytes]) -> None:
        self._outbox.put(b"\n".join(lines))

    def close(self) -> None:
        self._closing = True
        self._outbox.close(0.2)
        try:
            self._child.wait(0.5)
        except subprocess.TimeoutExpired:
            self._child.kill()
            self._child.wait()

    def _hear(self, line: bytes) -> None:
        with suppress(msgspec.DecodeError):
            self._tell(_decode(line))

    def _gone(self) -> None:
        if not self._closing:
            self._tell(m.Notice(_GONE, warning=True))


def _block_so_far(folder: Path) -> list[m.Record]:
    """Of a resumed session, so that the counts go on from where they stood."""
    records: list[m.Record] = []
    for record in read_journal(folder):
        if isinstance(record, m.BlockEnd) and record.name != COIL_CHECK:
            records = []
        elif isinstance(record, m.BlockStart | m.TrialStart | m.Outcome | m.Bad | m.Note):
            records.append(record)
    return records
