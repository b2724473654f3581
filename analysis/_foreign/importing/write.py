"""Imports recordings into a study's folder. A session appears whole, or not at all."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec

from analysis._foreign.importing.bids import dataset_sessions, is_dataset
from analysis._foreign.importing.describe import describe, started
from analysis._foreign.importing.options import ImportOptions, checked
from analysis._foreign.importing.runs import Run, read_run
from analysis._foreign.importing.trials import Trials
from bcicore.engine import messages as m
from bcicore.engine.edition import PRESENT
from bcicore.errors import UserError
from bcicore.store import session as store
from bcicore.store.derived.tables import write_tables
from bcicore.store.journal import encode
from bcicore.store.ledger import Ledger
from bcicore.store.writer import SessionWriter

_VALUES_AT_ONCE = 250_000  # each piece gets a checksum, so damage costs only a few trials


class NoCues(UserError):
    """The recordings have none of the markers that were named."""


def planned_sessions(
    paths: Sequence[Path], participant: str | None, out: Path
) -> list[tuple[str, list[Path]]]:
    """The participant and the recordings of each session that is to be made."""
    for folder in (out.resolve(), *out.resolve().parents):
        if is_dataset(folder) or (folder / store.DESCRIPTION).is_file():
            raise UserError(
                f"{out} lies in a session or a BIDS data set, which is never changed. "
                "Choose another --out."
            )
    if len(paths) == 1 and is_dataset(paths[0]):
        return dataset_sessions(paths[0], participant)
    if any(map(is_dataset, paths)):
        raise UserError("Import a BIDS data set alone, without other files or data sets.")
    if not participant:
        raise UserError("Say whose recordings these are, such as --participant P01.")
    return [(participant, list(paths))]


def import_session(
    paths: Sequence[Path], participant: str, out: Path, options: ImportOptions
) -> tuple[Path, list[str]]:
    """Make one session, with a part for each recording. Gives its folder, and what to tell."""
    options, parent = checked(options), store.participant_folder(out, participant)
    runs, notes = _with_cues([read_run(path, options) for path in paths], options)
    trials = Trials(runs, options)
    description = describe(participant, runs, options, trials.settings)
    if earlier := _imported_before(out, description):
        return earlier, ["It was imported before, and is unchanged."]
    conditions = [cue.condition for run in runs for cue in trials.whole(run)]
    if not conditions:
        raise UserError("No trial lies wholly within the recording. Shorten --rest or --task.")
    try:
        parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".import-", dir=parent) as drafts:
            draft = Path(drafts, "not", "finished")  # too deep to be found as a session
            draft.mkdir(parents=True)
            _write(draft, description, runs, trials)
            folder = draft.rename(store.unused_folder(parent, description))
    except OSError as error:
        raise UserError(
            f"Cannot write to {parent}: {error.strerror}. Free some space, or choose another --out."
        ) from None
    counts = ", ".join(f"{name} {conditions.count(name)}" for name in sorted(set(conditions)))
    notes += [note for run in runs for note in _notes(run, trials)]
    if not options.mains and not runs[0].sidecars.mains:
        notes.append(f"The mains was taken to be {description.setup.mains:g} Hz (see --mains).")
    return folder, [f"Trials: {counts}.", *notes]


def _with_cues(runs: list[Run], options: ImportOptions) -> tuple[list[Run], list[str]]:
    """The runs that have a trial, and notes on what the others or all of them lack."""
    if not (used := [run for run in runs if run.cues]):
        raise NoCues(next(iter(runs[0].missing.values())))
    notes = [
        f"{run.original.name} has none of the markers: left out." for run in runs if not run.cues
    ]
    for label, condition in options.conditions.items():
        if all(label in run.missing for run in runs):
            notes.append(
                f"WARNING: no trial of {condition} for {label!r}. {used[0].missing[label]}"
            )
    return used, notes


def _imported_before(out: Path, new: store.Description) -> Path | None:
    """The session that is this very import. Any other use of the same samples is refused."""
    names: dict[str, str] = {}
    for one in new.imported:
        if one.sha256 in names:
            raise UserError(f"{names[one.sha256]} and {one.name} hold the same samples. Give one.")
        names[one.sha256] = one.name
    for folder in store.find_sessions(out):
        try:
            old = store.read_description(folder)
        except UserError:  # the analysis leaves it out, so nothing can count twice
            continue
        if shared := [names[one.sha256] for one in old.imported if one.sha256 in names]:
            if _what_matters(old) == _what_matters(new):
                return folder
            raise UserError(
                f"{shared[0]} is in {folder} already, with another participant, other options or "
                "other runs. It must not count twice. Delete that folder to import it again, or "
                "choose another --out."
            )
    return None


def _what_matters(about: store.Description) -> object:
    checksums = sorted(one.sha256 for one in about.imported)
    chosen = about.participant, about.study, about.values, about.rig, about.setup, checksums
    return msgspec.json.decode(encode(chosen))


def _notes(run: Run, trials: Trials) -> Iterator[str]:
    notes = list(run.recording.notes)
    if outside := len(run.cues) - len(trials.whole(run)):
        notes.append(f"{outside} trial(s) reach past its start or end, and were left out.")
    if run.recording.breaks:
        notes.append("It has pauses or lost samples. The analysis leaves out a trial with one.")
    return (f"{run.original.name}: {note}" for note in notes)


def _write(folder: Path, about: store.Description, runs: list[Run], trials: Trials) -> None:
    store.write_json(folder / store.DESCRIPTION, about)
    for number, run in enumerate(runs, 1):
        part = m.Part(
            number=number,
            now=0.0,
            started=started(run),
            setup=about.setup,
            rig=about.rig,
            versions=about.versions,
            rules=PRESENT.number,
            description_crc=store.description_crc(folder),
        )
        lines: list[m.Record] = [
            m.Step(now=0.0, samples={"eeg": len(run.stamps)}, heartbeat=0.0, synced=0.0),
            *(m.Notice(note, warning=True) for note in _notes(run, trials)),
            *trials.lines(run, number),
            m.Ended("finished"),
        ]
        _write_part(folder, part, run, lines)
    write_tables(folder)


def _write_part(folder: Path, part: m.Part, run: Run, lines: list[m.Record]) -> None:
    ledger, data = Ledger(), run.recording.data
    for record in (part, *lines):
        ledger.add(record)
    writer, step = SessionWriter(folder, part, durable=False), _VALUES_AT_ONCE // data.shape[1] + 1
    try:
        for start in range(0, len(data), step):
            writer.samples("eeg", data[start : start + step], run.stamps[start : start + step])
            writer.flush()
        for time, text in ledger.markers[part.number]:
            writer.marker(time, text)
        writer.journal([encode(line) for line in lines])
        writer.flush()
    finally:
        problem = writer.close()
    if problem:
        raise OSError(0, "the disk refused the last bytes")
