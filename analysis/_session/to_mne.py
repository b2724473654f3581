"""A session as MNE objects."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np

from analysis._session import timing
from analysis._session.brainvision import new_header, own_header
from analysis._session.signals import SessionSignals
from analysis._session.stream import Stream
from analysis._session.stretch import Stretch
from analysis.measures import forward_filter
from bcicore.errors import UserError
from bcicore.signal import montage
from bcicore.signal.spectra import Band
from bcicore.store.ledger import TrialRecord

_DAMAGED = ("BAD_damaged", "EDGE damaged")


def raw(session: SessionSignals, part: int, stream: str) -> mne.io.BaseRaw:
    parts = session.ledger.parts
    if part not in parts or stream not in parts[part].setup.streams:
        raise UserError(
            f"{session.name} has no {stream} stream in a part {part}. It has {len(parts)} part(s), "
            f"with the streams {', '.join(session.description.setup.streams)}."
        )
    source, started = session.streams[part, stream], parts[part].started
    if source.damaged and not source.count:
        raise UserError(
            f"Every sample of {source.base.name} in {session.name} is damaged or missing. "
            "Restore the session from a backup."
        )
    with TemporaryDirectory() as draft:  # MNE reads the header and markers at once
        path = own_header(source, started) or new_header(source, started, Path(draft), copy=False)
        found = described(session, part, stream, path)
    if source.damaged:
        with np.errstate(invalid="ignore"):  # damaged bytes can be any number, or none
            found.crop(tmax=(source.count - 1) / source.rate).load_data(verbose="error")
        for first, stop in source.damaged:
            if stop < source.count:
                found[:, first:stop] = np.nan
    return found.set_annotations(_annotations(session, part, source), emit_warning=False)


def described(session: SessionSignals, part: int, stream: str, path: Path) -> mne.io.BaseRaw:
    """Open a .vhdr file of this stream, and set its channels' types and positions."""
    setup = session.ledger.parts[part].setup
    header = setup.streams[stream]
    found = mne.io.read_raw_brainvision(path, eog=(), verbose="error")
    muscles = {
        at for name, (role, at) in setup.muscles.items() if role == stream and name != "force"
    }
    kinds = [
        "emg" if at in muscles else "eeg" if stream == "eeg" and label in session.labels else "misc"
        for at, label in enumerate(header.labels)
    ]
    found.set_channel_types(dict(zip(found.ch_names, kinds, strict=True)), verbose="error")
    return _placed(found, session) if stream == "eeg" else found


def epochs(
    session: SessionSignals,
    event: str,
    period: tuple[float, float],
    muscles: Sequence[str],
    passband: Band | None,
) -> mne.EpochsArray:
    trials = [one for one in session.kept() if timing.onset(one, event) is not None]
    if not trials:
        raise UserError(
            f"No usable trial of {session.name} has {event!r}. Name a phase, or 'pulse'."
        )
    cut = [_cut(session, one, event, period, muscles, passband) for one in trials]
    data = np.array([one.data for one in cut]) / 1e6
    info = mne.create_info([*muscles] or session.labels, cut[0].rate, "emg" if muscles else "eeg")
    pulses = session.pulses[["serial", *session.pulses.columns.difference(session.trials.columns)]]
    rows = session.trials[session.trials["serial"].isin([one.serial for one in trials])]
    metadata = rows.merge(pulses, how="left", on="serial")
    found = mne.EpochsArray(data, info, tmin=period[0], metadata=metadata, verbose="error")
    found.drop(np.isnan(data).all(axis=1).any(axis=1), reason="samples lost", verbose="error")
    return found if muscles else _placed(found, session)


def _cut(
    session: SessionSignals,
    trial: TrialRecord,
    event: str,
    period: tuple[float, float],
    muscles: Sequence[str],
    passband: Band | None,
) -> Stretch:
    start, end = period[0] - (1 if passband else 0), period[1]
    each = [session.emg(trial, muscle, event, start, end) for muscle in muscles]
    if len({one.rate for one in each}) > 1:
        raise UserError("These muscles were recorded at different rates. Ask for them one by one.")
    each = each or [session.read(trial, event, start, end)]
    whole = Stretch(np.vstack([one.data for one in each]), each[0].rate, each[0].start)
    whole = whole.trimmed().settled(period[0])
    if passband:
        filtered = forward_filter(whole.data, whole.rate, passband, session.mains)
        whole = Stretch(filtered, whole.rate, whole.start)
    return Stretch(whole.between(*period), whole.rate, period[0])


def _annotations(session: SessionSignals, part: int, stream: Stream) -> mne.Annotations:
    """MNE filters each side of an EDGE separately, which keeps the artefact from spreading."""
    events = []
    for trial in session.ledger.trials.values():
        if trial.part != part:
            continue
        events += [
            (at.onset, at.duration, timing.start_of(name)) for name, at in trial.phases.items()
        ]
        if times := timing.discharges(trial):
            length = times[-1] - times[0] + timing.GUARD + timing.ARTEFACT
            events += [(times[0], 0.0, "pulse"), (times[0] - timing.GUARD, length, "EDGE pulse")]
    rate = stream.rate
    marks = [(round(stream.sample(time)) / rate, length, name) for time, length, name in events]
    for first, stop in stream.damaged:
        marks += [(first / rate, (stop - first) / rate, name) for name in _DAMAGED]
    for first, stop in stream.uncertain:
        marks.append((first / rate, (stop - first) / rate, "BAD_gap"))
    return mne.Annotations(*([one[at] for one in marks] for at in range(3)))


def _placed(data: mne.io.BaseRaw | mne.EpochsArray, session: SessionSignals) -> mne.io.BaseRaw:
    if places := montage.positions(session.labels, session.cap):
        cap = mne.channels.make_dig_montage(places, coord_frame="head")
        data.set_montage(cap, on_missing="ignore", verbose="error")
    data.info["bads"] = [label for label in session.bad_channels if label in data.ch_names]
    return data
