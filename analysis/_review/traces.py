"""One trial's traces, packed small enough for a page of several hundred trials."""

import base64

import numpy as np

from analysis._review.view import Strip, View
from analysis._session import Session, timing
from bcicore.signal.streams import Array
from bcicore.store.ledger import TrialRecord

EEG_UV, EMG_UV = 100, 200  # between two rows
STEPS_PER_ROW = 64  # so one signed byte reaches two rows up or down
_MISSING = -128
_LARGEST = 4  # other channels, so that an artefact anywhere on the head is seen


def rows(session: Session, trial: TrialRecord, view: View) -> list[dict[str, object]]:
    """Each row's `label`, its `kind`, and its packed values in each of the `strips`."""
    eeg = [_eeg(session, trial, strip) for strip in view.strips]
    joined = np.hstack(eeg)
    sizes = np.fmax.reduce(joined, axis=1) - np.fmin.reduce(joined, axis=1)
    by_size = [session.labels[at] for at in np.argsort(-sizes) if np.isfinite(sizes[at])]
    others = [label for label in by_size if label not in view.channels][:_LARGEST]
    found = [
        (label, kind, [one[session.labels.index(label)] / EEG_UV for one in eeg])
        for kind, labels in (("eeg", view.channels), ("other", others))
        for label in labels
    ]
    for name in view.muscles:
        emg = [session.emg(trial, name, *_period(trial, one)).data[0] for one in view.strips]
        found.append((name.replace("_", " "), "emg", [one / EMG_UV for one in emg]))
    columns = [view.columns(strip) for strip in view.strips]
    return [
        {"label": label, "kind": kind, "strips": list(map(_packed, each, columns))}
        for label, kind, each in found
    ]


def _period(trial: TrialRecord, strip: Strip) -> tuple[str, float, float]:
    """The strip as an event, and its start and end in s from that event."""
    name, first = next(iter(trial.phases.items()))
    zero = strip.zeros[trial.serial] - first.onset
    return timing.start_of(name), zero + strip.start, zero + strip.end


def _eeg(session: Session, trial: TrialRecord, strip: Strip) -> Array:
    """(channels, samples) in µV. Where samples were lost, each second is filtered on its own."""
    event, start, end = _period(trial, strip)

    def read(first: float, last: float) -> Array:
        stretch = session.eeg(trial, event, first, last, limit=None, past_pulse=True)
        return stretch.between(first, last)

    if np.isfinite(whole := read(start, end)).any():
        return whole
    return np.hstack([read(at, min(at + 1, end)) for at in np.arange(start, end)])


def _packed(trace: Array, columns: int) -> str:
    """(samples,) in rows -> each column's lowest and highest value as signed bytes, in base64."""
    known = trace[np.isfinite(trace)]
    if len(known) < 2:
        return ""
    steps = np.clip((trace - np.median(known)) * STEPS_PER_ROW, -127, 127)
    starts = np.arange(columns) * len(trace) // columns
    pairs = np.column_stack([one.reduceat(steps, starts) for one in (np.minimum, np.maximum)])
    whole = np.nan_to_num(pairs.round(), nan=_MISSING).astype(np.int8)
    return base64.b64encode(whole.tobytes()).decode()
