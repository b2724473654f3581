"""Continuous recordings in MAT files: AcqKnowledge's exports, and FieldTrip's raw data."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from bcicore.errors import UserError
from bcicore.readers.mat import read_mat
from bcicore.readers.recordings.recording import Channel, Stored, check_size
from bcicore.readers.recordings.text import seconds_in

_ACQKNOWLEDGE = {"data", "labels", "units", "isi", "isi_units"}
_FIELDTRIP = {"trial", "label", "time"}


def reader(path: Path) -> Callable[[Path], Stored] | None:
    """The reader for this MAT file, if it holds a continuous recording."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            check_size(path, path.stat().st_size // 4)
            content = read_mat(path)
    except UserError:
        raise
    except Exception:  # a damaged file can raise anything
        return None
    if content.keys() >= _ACQKNOWLEDGE:
        return lambda _: _acqknowledge(content)
    found = [one for one in content.values() if isinstance(one, dict) and one.keys() >= _FIELDTRIP]
    if len(found) == 1 and isinstance(found[0]["trial"], np.ndarray) and found[0]["trial"].ndim < 3:
        return lambda _: _fieldtrip(found[0])
    return None


def _acqknowledge(content: dict[str, Any]) -> Stored:
    labels, units = _texts(content["labels"]), _texts(content["units"])
    data = np.array(content["data"], np.float32)
    if data.ndim > 1 and data.shape[1] != len(labels):
        raise ValueError(f"it has {len(labels)} labels for {data.shape[1]} channels")
    return Stored(
        channels=[Channel(*one) for one in zip(labels, units, strict=True)],
        rate=1 / (float(content["isi"]) * seconds_in(str(content["isi_units"]))),
        data=data.reshape(-1, len(labels)),
        usual_kind="emg",
    )


def _fieldtrip(raw: dict[str, Any]) -> Stored:
    """MNE's reader needs to be told the channels' types, and takes no units or events."""
    labels, times = _texts(raw["label"]), np.ravel(raw["time"])
    rate = float(raw.get("fsample") or (len(times) - 1) / (times[-1] - times[0]))
    header = raw.get("hdr") or {}
    units = dict(
        zip(_texts(header.get("label", [])), _texts(header.get("chanunit", [])), strict=False)
    )
    data = np.array(raw["trial"], np.float32).reshape(len(labels), len(times)).T
    stored = Stored([Channel(one, units.get(one, "")) for one in labels], rate, data)
    events = (raw.get("cfg") or {}).get("event") or {}
    # Events count the samples of the original file, from 1.
    first = np.ravel(raw.get("sampleinfo", 1))[0]
    original_rate = float(header.get("Fs", rate))
    samples, values = (events.get(name, []) for name in ("sample", "value"))
    if not isinstance(samples, list):
        samples, values = [samples], [values]
    stored.events = [
        (float(sample - first) / original_rate, str(value))
        for sample, value in zip(samples, values, strict=True)
        if np.size(value) == 1
    ]
    return stored


def _texts(value: Any) -> list[str]:
    return [str(one).strip() if np.size(one) else "" for one in np.atleast_1d(value)]
