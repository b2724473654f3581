"""Damage to a session's files since it was recorded, and the trials that it makes unusable."""

from pathlib import Path

from analysis._session import timing
from analysis._session.journal import Journal
from analysis._session.stream import Stream
from bcicore.engine.muscles import SWEEP
from bcicore.store.journal import JOURNAL
from bcicore.store.ledger import TrialRecord
from bcicore.store.session import DESCRIPTION, description_crc

JOURNAL_DAMAGED = "journal damaged"
_MOST_NAMED = 3


class Damage:
    """`findings` has a sentence for each file that is not as it was written."""

    def __init__(
        self, folder: Path, journal: Journal, streams: dict[tuple[int, str], Stream]
    ) -> None:
        self._name, self._journal, self._streams = folder.name, journal, streams
        self.findings = [_of_samples(one) for one in streams.values() if one.damaged]
        self.findings += _of_journal(folder, journal)
        crcs = {part.description_crc for part in journal.ledger.parts.values()} - {""}
        if crcs - {description_crc(folder)}:
            self.findings.append(f"{DESCRIPTION} was edited after the session began.")

    @property
    def summary(self) -> list[str]:
        """The findings as warnings, and how many trials were lost."""
        trials = self._journal.ledger.trials.values()
        warnings = [f"In {self._name}, {finding}" for finding in self.findings]
        if lost := sum(bool(self.reason(one)) for one in trials):
            advice = "Restore the session from a backup to get them back."
            warnings.append(f"Damage cost {lost} of {len(trials)} trials of {self._name}. {advice}")
        return warnings

    def reason(self, trial: TrialRecord) -> str:
        """Why the trial cannot be used. EMG counts only where a pulse or a meter needs it."""
        if trial.serial in self._journal.touched:
            return JOURNAL_DAMAGED
        if self._touches(trial, "eeg", _periods(trial)):
            return "EEG damaged"
        needed = [(time - SWEEP, time + SWEEP) for time in timing.discharges(trial)]
        needed += _periods(trial, metered=True)
        return "EMG damaged" if self._touches(trial, "emg", needed) else ""

    def files(self, trial: TrialRecord) -> str:
        """All that is damaged during the trial, whether or not the trial can still be used."""
        roles = [role for role in ("eeg", "emg") if self._touches(trial, role, _periods(trial))]
        journal = ["journal"] * (trial.serial in self._journal.touched)
        return ", ".join([*map(str.upper, roles), *journal])

    def _touches(self, trial: TrialRecord, role: str, periods: list[tuple[float, float]]) -> bool:
        stream = self._streams.get((trial.part, role))
        if stream is None or not stream.damaged:
            return False
        if not stream.count:
            return bool(periods)
        # A file's missing end may have held a gap, so it counts as damage to all later times.
        return any(
            stream.time(first) < end and (stop > stream.count or start < stream.time(stop))
            for first, stop in stream.damaged
            for start, end in periods
        )


def _periods(trial: TrialRecord, metered: bool = False) -> list[tuple[float, float]]:
    shown = (one for one in trial.phases.values() if one.phase.meter or not metered)
    return [(one.onset, one.onset + one.duration) for one in shown]


def _of_samples(stream: Stream) -> str:
    spans = [
        f"{first / stream.rate:.1f}–{stop / stream.rate:.1f} s" for first, stop in stream.damaged
    ]
    seconds = sum(stop - first for first, stop in stream.damaged) / stream.rate
    where = _short_list(spans)
    return f"{stream.base.name} has {seconds:.1f} s of damaged or missing samples ({where})."


def _of_journal(folder: Path, journal: Journal) -> list[str]:
    found, ledger = [], journal.ledger
    if losses := journal.losses:
        found.append(f"{_short_list([str(loss).lower() for loss in losses])}.")
    if journal.lost:
        found.append(f"{JOURNAL} has lost {journal.lost} trial(s) that trials.tsv lists.")
    known = {f"eeg-{number:02d}.eeg" for number in ledger.parts}
    for path in sorted(folder.glob("eeg-[0-9][0-9].eeg")):
        if path.name not in known and path.stat().st_size:
            found.append(f"{JOURNAL} has lost the part that recorded {path.name}.")
    return found


def _short_list(items: list[str]) -> str:
    more = len(items) - _MOST_NAMED
    return ", ".join(items[:_MOST_NAMED]) + f" and {more} more" * (more > 0)
