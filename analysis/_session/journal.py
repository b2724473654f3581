"""A session's journal, read for analysis: a damaged line makes only its own trial unusable."""

import csv
import json
from array import array
from pathlib import Path

from bcicore.engine import messages as m
from bcicore.errors import UserError
from bcicore.store.derived.tables import TRIAL_COLUMNS
from bcicore.store.ledger import Ledger, TrialRecord
from bcicore.store.salvage import LostLines


class Journal:
    def __init__(self, folder: Path, records: list[m.Record], losses: list[LostLines]) -> None:
        self.ledger, self.losses = Ledger(), losses
        self.mvc: dict[str, float] = {}  # µV RMS by muscle, as known when the session ran
        self.delays = array("f")  # s from each window's last sample to its value
        self.samples: dict[int, dict[str, int]] = {}  # how many each stream of each part gave
        self.typed: list[tuple[str, m.Answer]] = []  # each question that was answered in words
        self.touched = {serial for loss in losses for serial in loss.trials}  # damaged trials
        self.lost = 0  # how many trials are in trials.tsv but missing from the journal
        self._fold(records)
        if not self.ledger.parts:
            raise UserError(f"{folder} has no journal, or an empty one: nothing was recorded.")
        if losses or not self.ledger.finished:
            self._add_from_table(_listed_trials(folder))

    def _fold(self, records: list[m.Record]) -> None:
        now, part, question = 0.0, 0, ""
        for record in records:
            self.ledger.add(record)
            if isinstance(record, m.Step):
                now, self.samples[part] = record.now, record.samples
            elif isinstance(record, m.Value):
                self.delays.append(now - record.end)
            elif isinstance(record, m.Part):
                part = record.number
            elif isinstance(record, m.BlockStart):
                self.mvc |= record.mvc
            elif isinstance(record, m.Prompt) and record.text:
                question = record.text if record.entry else ""
            elif isinstance(record, m.Answer):
                if question and isinstance(record.value, str):
                    self.typed.append((question, record))
                question = ""

    def _add_from_table(self, listed: list[TrialRecord]) -> None:
        """trials.tsv may still list the trials, and the marks on them, that the journal lost."""
        trials = self.ledger.trials
        known = [(one, trials[one.serial]) for one in listed if one.serial in trials]
        if any((row.part, row.number) != (one.part, one.number) for row, one in known):
            return
        for row, trial in known:
            trial.bad |= row.bad
            trial.superseded |= row.superseded
            if row.status != "interrupted" and trial.status == "interrupted":
                self.touched.add(trial.serial)
        lost = {one.serial: one for one in listed if one.serial not in trials}
        for one in lost.values():
            one.status = "interrupted"
        self.ledger.trials = dict(sorted((trials | lost).items()))
        self.touched, self.lost = self.touched | set(lost), len(lost)


def _listed_trials(folder: Path) -> list[TrialRecord]:
    """The rows of trials.tsv, as far as they can be read."""
    trials: list[TrialRecord] = []
    try:
        with (folder / "trials.tsv").open(encoding="utf-8-sig", newline="") as file:
            for serial, row in enumerate(csv.DictReader(file, delimiter="\t"), 1):
                trials.append(_from_row(serial, row))
    except (OSError, ValueError, KeyError, TypeError, csv.Error):
        pass
    return trials


def _from_row(serial: int, row: dict[str, str]) -> TrialRecord:
    own = (name for name in row if name not in TRIAL_COLUMNS and not name.endswith("_onset"))
    return TrialRecord(
        serial=serial,
        part=int(row["part"]),
        block=row["block"],
        attempt=int(row["attempt"]),
        number=int(row["trial"]),
        condition="" if row["condition"] == "n/a" else row["condition"],
        info={name: _cell(row[name]) for name in own if row[name] != "n/a"},
        status=row["status"],
        bad=row["bad"] == "true",
        superseded=row["superseded"] == "true",
    )


def _cell(text: str) -> m.Cell:
    try:
        value = json.loads(text)
    except ValueError:
        return text
    return value if isinstance(value, int | float) else text
