"""One session, opened for analysis. Nothing here writes to its folder."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from analysis._session import decisions as _review_table
from analysis._session import timing
from analysis._session.damage import Damage
from analysis._session.journal import Journal
from analysis._session.remeasure import remeasure
from analysis._session.stream import Stream
from analysis._session.stretch import Stretch, read_stretch
from analysis.measures import common_average, forward_filter
from analysis.measures._layout import flat_positions
from bcicore.errors import UserError
from bcicore.signal import montage
from bcicore.signal.channels import listed, matches
from bcicore.signal.online import Site
from bcicore.signal.spectra import Band
from bcicore.signal.streams import Array
from bcicore.store import tables
from bcicore.store.ledger import COIL_CHECK, TrialRecord
from bcicore.store.salvage import salvage_journal
from bcicore.store.samples import first_stamp
from bcicore.store.session import read_description
from bcicore.tms.stimulus import Side, opposite

_SETTLING = 1.0  # s of lead for the filter
_FLAT_UV = 0.01


def load_session(folder: Path | str) -> "Session":
    """Open OUT/sub-ID/<date-time>_<paradigm>. Samples stay on the disk until they are asked for."""
    return Session(Path(folder))


class Session:
    """Tables, MNE objects and single trials. An event is a phase's name, or `"pulse"`."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.description = folder.resolve(), read_description(folder)
        self.name, self.participant = self.folder.name, self.description.participant
        self.settings = self.description.values
        self.side: Side = "left" if self.settings.get("side") == "left" else "right"
        self.ipsilateral, self.contralateral = self.side, opposite(self.side)
        self.cap: str | None = self.description.rig.get("cap")
        self.mains = self.description.setup.mains
        self.rate = self.description.setup.streams["eeg"].rate
        records, losses = salvage_journal(self.folder)
        journal = Journal(self.folder, records, losses)
        self.ledger, self.mvc, self.delays = journal.ledger, journal.mvc, journal.delays
        self.streams = {
            (n, role): Stream(self.folder, role, n, header, journal.samples.get(n, {}).get(role, 0))
            for n, part in self.ledger.parts.items()
            for role, header in part.setup.streams.items()
        }
        self.damage = Damage(self.folder, journal, self.streams)
        self.warnings = self.damage.summary
        self.warnings += remeasure(self.ledger, records, self.streams, self.damage)

    def warn(self, text: str) -> None:
        """Say something under the report's data quality."""
        if text not in self.warnings:
            self.warnings.append(text)

    @cached_property
    def records(self) -> dict[int, TrialRecord]:
        """Every trial but those of the coil check, by its `serial`."""
        return {n: one for n, one in self.ledger.trials.items() if one.block != COIL_CHECK}

    @cached_property
    def trials(self) -> pd.DataFrame:
        """The columns of trials.tsv, with `serial` and `rejected`, which is a reason or empty."""
        rows = [
            tables.trial_row(one, self.origins.get(one.part, 0.0)) | self._standing(one)
            for one in self.records.values()
        ]
        return _table(tables.TRIAL_COLUMNS, rows)

    @cached_property
    def pulses(self) -> pd.DataFrame:
        """The columns of pulses.tsv, with `serial` and the trial's `rejected`."""
        rows = [
            tables.pulse_row(one, outcome, self.origins.get(one.part, 0.0)) | self._standing(one)
            for one in self.records.values()
            if (outcome := one.outcome)
        ]
        return _table(tables.PULSE_COLUMNS, rows)

    def kept(self, *blocks: str) -> list[TrialRecord]:
        """The trials, of these blocks or of all, that neither the record nor a review rejects."""
        chosen = (one for one in self.records.values() if not blocks or one.block in blocks)
        return [one for one in chosen if not self._standing(one)["rejected"]]

    @cached_property
    def targets(self) -> list[str]:
        """The muscles that a coil was aimed at."""
        outcomes = (one.outcome for one in self.records.values())
        stimuli = [outcome.stimulus for outcome in outcomes if outcome and outcome.stimulus]
        return sorted({pulse.muscle for one in stimuli for pulse in one.pulses if pulse.muscle})

    @cached_property
    def labels(self) -> list[str]:
        """The EEG channels: those with a place on the cap, if the cap is known."""
        setup = self.description.setup
        header = setup.streams["eeg"]
        muscles = [header.labels[at] for role, at in setup.muscles.values() if role == "eeg"]
        others = {header.trigger_channel, *header.unscaled, *muscles}
        voltages = [label for label in header.labels if label not in others]
        placed = montage.positions(voltages, self.cap)
        return list(placed) if 2 * len(placed) > len(voltages) else voltages

    def channel(self, site: str) -> int:
        """The row of `labels` at a 10-10 position, on any cap."""
        return self.labels.index(montage.locate(self.labels, site, self.cap))

    def site(self, trial: TrialRecord, hemisphere: Side) -> Site | None:
        """What was tracked online over one hemisphere, with its name and band."""
        for site in trial.tracking.sites if trial.tracking else ():
            place = self._places.get(max(site.weights, key=site.weights.__getitem__))
            if place is not None and place[0] * (1 if hemisphere == "right" else -1) > 0.1:
                return site
        return None

    def read(self, trial: TrialRecord, event: str, start: float, end: float) -> Stretch:
        """The EEG of `labels` as it was recorded, in s from an event."""
        header = self.ledger.parts[trial.part].setup.streams["eeg"]
        if header.rate != self.rate or not set(self.labels) <= set(header.labels):
            raise UserError(
                f"Part {trial.part} of {self.name} has another rate or other channels than part 1. "
                "Read the parts one by one with raw()."
            )
        columns = [header.labels.index(label) for label in self.labels]
        zero = self._zero(trial, event)
        return read_stretch(self.streams[trial.part, "eeg"], columns, zero, (start, end))

    def eeg(
        self,
        trial: TrialRecord,
        event: str,
        start: float,
        end: float,
        *,
        passband: Band | None = (1, 70),
        limit: float | None = 100,
        past_pulse: bool = False,
    ) -> Stretch:
        """Filtered EEG against the common average, which stops just before the trial's pulse.

        Channels that are bad, flat, broken or over `limit` µV are NaN. With `past_pulse` it goes
        on, and a line bridges the artefact. The filter runs forward, so neither leaks back.
        """
        zero = self._zero(trial, event)
        pulses = [time - zero for time in timing.discharges(trial)]
        if pulses and not past_pulse:
            end = min(end, pulses[0] - timing.GUARD)
        lead = self.read(trial, event, start - _SETTLING, end).trimmed().settled(start)
        for time in self._pulse_times.get(trial.part, ()):
            if lead.start - timing.ARTEFACT < time - zero < lead.end:
                _bridge(lead, time - zero)
        data, skipped = lead.data, max(0, round((start - lead.start) * self.rate))
        if data.shape[1] <= skipped:
            return Stretch(data[:, :0], self.rate, start)
        with np.errstate(invalid="ignore"):
            flat = set(np.flatnonzero(np.ptp(data, axis=1) < _FLAT_UV).tolist()) - self._reference
        if passband:
            data = forward_filter(data, self.rate, passband, self.mains)
        clean = common_average(
            data[:, skipped:], limit, [*flat, *map(self.labels.index, self.bad_channels)]
        )
        return Stretch(clean, self.rate, lead.start + skipped / self.rate)

    def emg(self, trial: TrialRecord, muscle: str, event: str, start: float, end: float) -> Stretch:
        """One muscle, or `"force"`, as it was recorded: (1, samples)."""
        setup = self.ledger.parts[trial.part].setup
        if muscle not in setup.muscles:
            raise UserError(f"{muscle} was not recorded. Choose from: {listed([*setup.muscles])}.")
        (role, column), zero = setup.muscles[muscle], self._zero(trial, event)
        return read_stretch(self.streams[trial.part, role], [column], zero, (start, end))

    def raw(self, part: int = 1, stream: str = "eeg") -> Any:
        """One part as an unfiltered MNE Raw, not yet loaded, with phases and pulses annotated."""
        from analysis._session.to_mne import raw

        return raw(self, part, stream)

    def epochs(
        self,
        event: str,
        start: float,
        end: float,
        *,
        muscles: Sequence[str] = (),
        passband: Band | None = None,
    ) -> Any:
        """MNE Epochs of the kept trials of every part: the EEG, or else these muscles.

        `passband` filters forward only. MNE's own filters spread a TMS artefact back in time.
        """
        from analysis._session.to_mne import epochs

        return epochs(self, event, (start, end), muscles, passband)

    def _zero(self, trial: TrialRecord, event: str) -> float:
        if (time := timing.onset(trial, event)) is None:
            raise UserError(
                f"Trial {trial.number} of {trial.block} has no {event!r}. "
                f"Its phases are: {listed([*trial.phases])}."
            )
        return time

    def _standing(self, trial: TrialRecord) -> tables.Row:
        reviewed = "rejected in review" if trial.serial in self._reviewed else ""
        rejected = self.damage.reason(trial) or timing.unusable(trial) or reviewed
        row: tables.Row = {"serial": trial.serial, "rejected": rejected}
        return row | ({"damage": files} if (files := self.damage.files(trial)) else {})

    @cached_property
    def _reviewed(self) -> set[int]:
        return _review_table.rejected(self.folder, self.description, self.records)

    @cached_property
    def origins(self) -> dict[int, float]:
        """The time of each part's first EEG sample, from which the tables count."""
        found = {}
        for number, part in self.ledger.parts.items():
            eeg = self.streams[number, "eeg"]
            if eeg.damaged and eeg.damaged[0][0] == 0:
                found[number] = eeg.time(0) if eeg.count else part.now
            else:
                found[number] = first_stamp(self.folder, number) or 0.0
        return found

    @cached_property
    def _places(self) -> dict[str, Array]:
        return flat_positions(self.labels, self.cap)

    @cached_property
    def _pulse_times(self) -> dict[int, list[float]]:
        times: dict[int, list[float]] = {}
        for trial in self.ledger.trials.values():
            times.setdefault(trial.part, []).extend(timing.discharges(trial))
        return times

    @cached_property
    def _reference(self) -> set[int]:
        """Its zeros are no fault: against the common average it is a channel like the others."""
        name = self.description.setup.streams["eeg"].reference
        return {self.labels.index(name)} if name in self.labels else set()

    @cached_property
    def bad_channels(self) -> list[str]:
        """Named by the rig, or dropped from a site when the session ran."""
        names = [*self.description.rig.get("bad_channels", ()), *self.ledger.dropped]
        return sorted({label for name in names for label in matches(self.labels, name)})


def _table(first: list[str], rows: list[tables.Row]) -> pd.DataFrame:
    columns = ["serial", *first, *(name for row in rows for name in row), "rejected"]
    return pd.DataFrame(rows, columns=list(dict.fromkeys(columns)))


def _bridge(stretch: Stretch, pulse: float) -> None:
    """Replace the artefact with a straight line, in place; at either end, with a level one."""
    data, count = stretch.data, stretch.data.shape[1]
    low, high = (
        round((pulse + edge - stretch.start) * stretch.rate)
        for edge in (-timing.GUARD, timing.ARTEFACT)
    )
    if ends := [data[:, at].copy() for at in (low, high) if 0 <= at < count]:
        low, high = max(low, 0), min(high + 1, count)
        data[:, low:high] = np.linspace(ends[0], ends[-1], high - low, axis=1)
