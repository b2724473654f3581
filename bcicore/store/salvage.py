"""Reads what is left of a damaged journal. Only the analysis does; resume and `verify` refuse."""

from dataclasses import dataclass, field
from pathlib import Path

from msgspec.structs import replace

from bcicore.engine import messages as m
from bcicore.store.journal import JOURNAL, numbered_lines
from bcicore.store.session import read_description
from bcicore.tms.safety.interlock import Request


@dataclass
class LostLines:
    """A run of damaged lines. The records of its `trials` may be incomplete, or missing."""

    first: int
    last: int
    trials: set[int] = field(default_factory=set)  # serial numbers

    def __str__(self) -> str:
        if self.first == self.last:
            return f"Line {self.first} of {JOURNAL} is damaged"
        return f"Lines {self.first} to {self.last} of {JOURNAL} are damaged"


def salvage_journal(folder: Path) -> tuple[list[m.Record], list[LostLines]]:
    """Return the readable records, in a form that a `Ledger` accepts, and the lost lines."""
    salvage = _Salvage(folder)
    for number, record in numbered_lines(folder):
        if record is None:
            salvage.lose(number)
        else:
            salvage.keep(record)
    return salvage.records, salvage.losses


class _Salvage:
    def __init__(self, folder: Path) -> None:
        self.records: list[m.Record] = []
        self.losses: list[LostLines] = []
        self._folder, self._lost_at = folder, -1
        self._part: m.Part | None = None
        self._samples = 0  # of the EEG, at the part's newest step
        self._sites = 0  # how many are tracked
        self._newest = 0  # the serial number of the trial that began last
        self._running: set[int] = set()  # trials that further lines may belong to
        self._awaited: set[int] = set()  # trials whose pulse has no outcome yet
        self._announced = False  # whether the phase of the next flip is known

    def lose(self, line: int) -> None:
        if self._lost_at != len(self.records):
            self.losses.append(LostLines(line, line, self._running | self._awaited))
        self.losses[-1].last, self._lost_at, self._announced = line, len(self.records), False
        self._awaited = set()

    def keep(self, record: m.Record) -> None:
        if self.losses:
            if isinstance(record, m.Flip) and not self._announced:
                return  # it would be taken for the onset of an earlier phase
            self._make_up_for_loss(record)
        self.records.append(record)
        match record:
            case m.Part():
                self._part, self._samples, self._sites = record, 0, 0
                self._running, self._awaited = set(), set()
            case m.Step():
                self._samples = record.samples.get("eeg", 0)
            case m.Track():
                self._sites = len(record.tracking.sites)
            case m.TrialStart():
                # A trial's last windows come after the start of the next.
                before = self._running & {self._newest} if self._sites else set()
                self._newest, self._running = record.trial, before | {record.trial}
            case m.Value() if record.trial == self._newest:
                self._running &= {record.trial}
            case Request():
                self._awaited.add(record.trial)
            case m.Outcome():
                self._awaited.discard(record.trial)
            case m.Phase():
                self._announced = True

    def _make_up_for_loss(self, record: m.Record) -> None:
        """Restore what this record shows must have been among the lost lines."""
        touched, trial = self.losses[-1].trials, getattr(record, "trial", 0)
        if trial > self._newest and not isinstance(record, m.TrialStart):
            touched.add(trial)  # its start is lost
        match record:
            case m.Step() if not self._part or record.samples.get("eeg", 0) < self._samples:
                self.keep(self._next_part(record.now))
            case m.Value() if trial and len(record.power) != self._sites:
                touched.add(trial)  # the line that named its sites is lost
            case m.TrialStart() if record.attempt > 1:
                self.records.append(
                    m.BlockEnd(name=record.block, attempt=record.attempt - 1, status="redone")
                )

    def _next_part(self, now: float) -> m.Part:
        """Replace a lost `Part`. All parts of a session have the same channels and rates."""
        if self._part:
            return replace(self._part, number=self._part.number + 1, now=now)
        first = read_description(self._folder)
        return m.Part(
            number=1,
            now=now,
            started=first.started,
            setup=first.setup,
            rig=first.rig,
            versions=first.versions,
        )
