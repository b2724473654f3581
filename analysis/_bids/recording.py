"""One stream of one part, written by mne-bids, with its sidecars and events."""

import json
import warnings
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any

import edfio
import mne
import numpy as np
from mne_bids import BIDSPath, write_raw_bids

from analysis._bids import events
from analysis._bids.tsv import read_rows, write_rows
from analysis._session import Session
from analysis._session.brainvision import new_header, own_header
from analysis._session.stream import Stream
from analysis._session.to_mne import described
from bcicore.signal.streams import StreamHeader
from bcicore.store.derived.tables import Row, as_text
from bcicore.store.session import write_json

SIMULATED = "SIMULATED DATA"

_LONGEST_LABEL = 16  # in BDF
_LARGEST = 9_999_999  # BDF's header has eight characters for each end of a channel's range


def write_recording(session: Session, part: int, role: str, place: BIDSPath) -> None:
    """`place` has the root, subject, session and task. An empty stream writes no file."""
    opening = session.ledger.parts[part]
    header = opening.setup.streams[role]
    stream = session.streams[part, role]
    if stream.count < 2:
        return
    muscles = {at: name for name, (stream, at) in opening.setup.muscles.items() if stream == role}
    marks: list[Row] = []
    if role == "eeg":
        own = None if stream.damaged else own_header(stream, opening.started)
        raw = described(
            session, part, role, own or new_header(stream, opening.started, place.root, copy=True)
        )
        # BIDS lists only measured positions. Ours are a template, so the sidecar just names it.
        raw, options = raw.set_annotations(None).set_montage(None), {}
    else:
        raw, marks = _as_bdf(stream, place.root / f"{role}-{part}.bdf")
        options = {"emg_placement": "Other"}
    raw.info["line_freq"] = opening.setup.mains
    began = datetime.fromisoformat(opening.started) + timedelta(
        seconds=stream.time(0) - opening.now
    )
    raw.set_meas_date(began.astimezone(timezone.utc))
    path = place.copy().update(datatype=role, run=f"{part:02d}")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No events found|No electrode location")
        path = write_raw_bids(raw, path, overwrite=True, verbose="error", **options)

    def beside(suffix: str, extension: str) -> Path:
        return Path(path.copy().update(suffix=suffix, extension=extension).fpath)

    sidecar = beside(role, ".json")
    write_json(sidecar, json.loads(sidecar.read_bytes()) | _sidecar(session, role, header))
    _describe_channels(beside("channels", ".tsv"), header, muscles)
    rate = raw.info["sfreq"]
    rows = events.place(events.part_events(session, part), stream, rate)
    rows += events.faults(stream, rate) + marks
    events.write_events(beside("events", ".tsv"), rows, session)


def _as_bdf(stream: Stream, path: Path) -> tuple[Any, list[Row]]:
    """BIDS takes EMG only as EDF or BDF, which hold whole records of finite integers.

    Channels are converted one by one, as a long recording would not fit in memory at once.
    """
    data, header = stream.mapped()[0][: stream.count], stream.header
    record = round(header.rate)
    seconds = round(record / header.rate, 6)  # the header has eight characters for it
    rate, padding, broken = record / seconds, -len(data) % record, np.zeros(len(data), bool)
    unitless, signals, kinds = {*header.unscaled, header.trigger_channel}, [], {}
    for at, label in enumerate(header.labels):
        with np.errstate(invalid="ignore"):  # damaged bytes can be any number, or NaN
            samples = np.pad(data[:, at].astype(float), (0, padding), "edge")
        for first, stop in stream.damaged:
            samples[first:stop] = 0
        invalid = ~(np.abs(samples) < _LARGEST)
        samples[invalid], broken = 0, broken | invalid[: len(data)]
        fits = label.isascii() and label.isprintable() and len(label) <= _LONGEST_LABEL
        name, limit = label.strip() if fits else f"channel {at + 1}", int(abs(samples).max()) + 1
        unit, span = "" if label in unitless else "uV", (-limit, limit)
        signals.append(
            edfio.BdfSignal(samples, rate, label=name, physical_dimension=unit, physical_range=span)
        )
        kinds[name] = "misc" if label in unitless else "emg"
    edfio.Bdf(signals, data_record_duration=seconds).write(path)
    raw = mne.io.read_raw_bdf(path, stim_channel=None, verbose="error")
    raw.set_channel_types(kinds, verbose="error")
    edges = np.flatnonzero(np.diff(broken, prepend=False, append=False)).reshape(-1, 2)
    spans = [("BAD_not_finite", first, stop - first) for first, stop in edges.tolist()]
    spans += [("BAD_padding", len(data), padding)] if padding else []
    return raw, [
        {"onset": at / rate, "duration": n / rate, "trial_type": kind, "sample": at}
        for kind, at, n in spans
    ]


def _sidecar(session: Session, role: str, header: StreamHeader) -> dict[str, Any]:
    about = session.description
    mark = f"{SIMULATED}. " * about.simulated
    origin = f"The erdloop paradigm {about.paradigm}"
    if about.imported:
        origin = "Recorded by another program, and imported by erdloop"
    fields: dict[str, Any] = {
        "TaskDescription": f"{mark}{origin}; see sourcedata/.",
        "Simulated": about.simulated,
        "Manufacturer": "n/a",  # mne-bids would name the maker of the file format
        "SoftwareVersions": ", ".join(f"{name} {one}" for name, one in about.versions.items()),
    }
    if role == "eeg":
        fields["EEGReference"] = header.reference or "n/a"
        return fields | ({"EEGPlacementScheme": session.cap} if session.cap else {})
    placement = "Not recorded. The description in channels.tsv names each channel's muscle."
    return fields | {"EMGPlacementSchemeDescription": placement}


def _describe_channels(path: Path, header: StreamHeader, muscles: dict[int, str]) -> None:
    """The amplifier's filters are unknown; mne-bids would state 0 Hz and half the rate."""
    rows = read_rows(path, "name")
    for at, (row, label) in enumerate(zip(rows, header.labels, strict=True)):
        row |= {"low_cutoff": "n/a", "high_cutoff": "n/a"}
        if at in muscles or row["name"] != label:
            row["description"] = as_text(muscles.get(at, label))
        if label == header.trigger_channel:
            row["description"] = "The stimulators' trigger out"
    write_rows(path, rows)
