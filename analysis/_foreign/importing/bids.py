"""The recordings of a BIDS data set, and what its sidecar files say about each."""

import json
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bcicore.errors import UserError
from bcicore.readers.delimited import NoRows, Table, read_table
from bcicore.readers.recordings import Recording
from bcicore.readers.toml import decode_text

_DATASET = "dataset_description.json"
_SUFFIXES = (".vhdr", ".edf", ".bdf", ".set")
_LATEST = 1e9  # s; an onset of n/a, or one beyond this, marks nothing
_LEVELS = 4  # folders that may hold a recording's sidecars: eeg, ses-*, sub-* and the root


@dataclass(frozen=True)
class Sidecars:
    """What is known of a recording beyond its own file."""

    mains: float | None = None
    bad: tuple[str, ...] = ()
    not_eeg: tuple[str, ...] = ()
    simulated: bool = False


def is_dataset(path: Path) -> bool:
    return (path / _DATASET).is_file()


def dataset_sessions(root: Path, participant: str | None) -> list[tuple[str, list[Path]]]:
    """A participant's ID and the runs, for each task in each of their sessions."""
    places = ("sub-*/eeg/sub-*_eeg.*", "sub-*/ses-*/eeg/sub-*_eeg.*")
    files = [one for place in places for one in root.glob(place) if one.suffix.lower() in _SUFFIXES]
    sessions: dict[tuple[str, ...], list[Path]] = {}
    for file in sorted(files, key=lambda one: re.sub(r"\d+", lambda n: n[0].zfill(9), one.name)):
        named = _entities(file)
        if not participant or named["sub"] == participant.removeprefix("sub-"):
            key = tuple(named.get(entity, "") for entity in ("sub", "ses", "task", "acq"))
            sessions.setdefault(key, []).append(file)
    if not sessions:
        raise UserError(
            f"{root} has no EEG recording{f' of sub-{participant}' * bool(participant)}. "
            "They are looked for as sub-ID/eeg/*_eeg.vhdr, .edf, .bdf or .set, also under ses-*/."
        )
    return [(key[0], runs) for key, runs in sessions.items()]


def with_sidecars(path: Path, recording: Recording) -> tuple[Recording, Sidecars]:
    """In BIDS, events.tsv replaces the file's own markers. Other files are given back unchanged."""
    if not re.fullmatch(r"sub-.+_eeg", path.stem):
        return recording, Sidecars()
    if table := _nearest_table(path, "events.tsv", "onset"):
        recording = replace(recording, events=_events(table, recording))
    fields: dict[str, Any] = {}
    for file in reversed(_applying(path, "eeg.json")):
        fields |= _read_json(file)
    mains, channels = fields.get("PowerLineFrequency"), _channels(path)
    known = [row for row in channels if row[0] in recording.labels]
    return recording, Sidecars(
        mains=float(mains) if mains in (50, 60) else None,
        bad=tuple(name for name, _, status in known if status.casefold() == "bad"),
        not_eeg=tuple(name for name, kind, _ in known if kind.upper() not in ("EEG", "N/A", "")),
        simulated=fields.get("Simulated") is True,
    )


def _entities(path: Path) -> dict[str, str]:
    return dict(re.findall(r"([a-z]+)-([^_.]*)", path.name))


def _applying(path: Path, ending: str) -> list[Path]:
    """The sidecars that apply to a recording by BIDS's rule of inheritance, nearest first."""
    found, own = [], _entities(path).items()
    for folder in path.absolute().parents[:_LEVELS]:
        files = [*folder.glob(f"*_{ending}"), *folder.glob(ending)]
        fitting = [one for one in files if _entities(one).items() <= own and one.name[0] != "."]
        found += sorted(fitting, key=lambda one: -len(one.name))
        if is_dataset(folder):
            break
    return found


def _nearest_table(path: Path, ending: str, heading: str) -> Table | None:
    try:
        return next((read_table(file, heading) for file in _applying(path, ending)), None)
    except NoRows:
        return None


def _read_json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(decode_text(path.read_bytes())))
    except (OSError, ValueError, TypeError, RecursionError) as error:
        raise UserError(f"Cannot read {path}: {error}. Correct it.") from None


def _channels(path: Path) -> list[tuple[str, ...]]:
    """Each channel's name, type and status."""
    if not (table := _nearest_table(path, "channels.tsv", "name")):
        return []
    columns = [table.column(name) for name in ("name", "type", "status")]
    return [tuple("" if at is None else row[at] for at in columns) for row in table.rows]


def _events(table: Table, recording: Recording) -> list[tuple[float, str]]:
    """A row can be named by its trial_type, by its value, or as trial_type/condition."""
    events, onsets = [], table.numbers([table.column("onset") or 0])[:, 0]
    columns = [table.column(name) for name in ("trial_type", "value", "condition")]
    for onset, row in zip(onsets, table.rows, strict=True):
        kind, value, condition = (
            "" if at is None or row[at] == "n/a" else row[at] for at in columns
        )
        if abs(onset) < _LATEST:
            labels = {kind, value, f"{kind}/{condition}" if kind and condition else ""}
            events += [(_on_clock(onset, recording), label) for label in labels if label]
    return sorted(events)


def _on_clock(onset: float, recording: Recording) -> float:
    """BIDS counts time in stored samples, but the recording's times jump at a pause."""
    sample = int(np.clip(round(onset * recording.rate), 0, len(recording.times) - 1))
    return float(recording.times[sample] + onset - sample / recording.rate)
