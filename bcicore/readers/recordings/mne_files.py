"""The EEG formats that MNE reads, with the units and pauses that it passes over."""

import re
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from bcicore.errors import UserError
from bcicore.readers.recordings import edf
from bcicore.readers.recordings.recording import Channel, Stored, check_size
from bcicore.readers.toml import decode_text
from bcicore.signal.voltage import microvolts_in

# Suffix -> the name of MNE's reader.
_FORMATS = {
    suffix: name
    for name, suffixes in {
        "edf": ".edf",
        "bdf": ".bdf",
        "gdf": ".gdf",
        "brainvision": ".vhdr .ahdr",
        "egi": ".raw .mff",
        "eeglab": ".set",
        "fif": ".fif .fif.gz",
        "cnt": ".cnt",
        "curry": ".cdt .cdt.dpa .cdt.dpo .dap .rs3 .cef",
        "eximia": ".nxe",
        "mef": ".mefd",
        "nedf": ".nedf",
        "nicolet": ".data",
        "nsx": ".ns1 .ns2 .ns3 .ns4 .ns5 .ns6",
        "persyst": ".lay",
    }.items()
    for suffix in suffixes.split()
}
# Formats that share a suffix are told apart by a file's first bytes, or by the header beside it.
_BY_START = {(".cnt", b"RIFF"): "ant", (".cnt", b"RF64"): "ant"}
_BY_START |= {(".eeg", start): "nihon" for start in (b"EEG-", b"QI-4", b"DAE-")}
_BY_HEADER = {".dap": "curry", ".lay": "persyst"}
_EXTRA_PACKAGES = {"ant": "antio", "curry": "curryreader", "mef": "pymef"}
_KINDS = {"stim": "trigger", "emg": "emg", "eog": "eog", "ecg": "ecg"}
_BREAKS = ("new segment", "boundary", "bad boundary", "edge boundary")
_SKIPS = ("bad_acq_skip", "bad_disconnection")  # these last, and so have a break at each end
_BREAK_CODES = {"gdf": "32766", "eeglab": "-99"}


def format_of(path: Path) -> str | None:
    """The name of MNE's reader for this file, if it has one."""
    suffix = path.suffix.lower()
    if suffix in (".cnt", ".eeg") and path.is_file():
        with path.open("rb") as file:
            if found := _BY_START.get((suffix, file.read(4))):
                return found
    if path.is_dir() and any(path.glob("*.ncs")):
        return "neuralynx"
    if suffix == ".dat":
        return next((n for end, n in _BY_HEADER.items() if path.with_suffix(end).exists()), None)
    return next((name for end, name in _FORMATS.items() if path.name.lower().endswith(end)), None)


def read(path: Path) -> Stored:
    name = format_of(path) or ""
    if name in ("edf", "bdf", "gdf"):
        header = edf.read_header(path)
        stored = from_raw(path, _open(path, name), name, header.units)
        return edf.with_pauses(path, header, stored)
    raw = _open(path, name)
    return from_raw(path, raw, name, _brainvision_units(path, raw) if name == "brainvision" else [])


def _open(path: Path, name: str) -> Any:
    import mne

    if (package := _EXTRA_PACKAGES.get(name)) and not find_spec(package):
        raise UserError(f"Reading {path.name} needs one more package: pip install {package}")
    if not (read_raw := getattr(mne.io, f"read_raw_{name}", None)):
        raise UserError(f"Reading {path.name} needs a newer MNE: pip install --upgrade mne")
    options: dict[str, Any] = {"ch_type": "eeg"} if name == "nicolet" else {}
    path = path.with_suffix(".lay") if name == "persyst" else path
    try:
        return read_raw(path, verbose="warning", **options)
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError) or name not in ("edf", "bdf"):
            raise
    return read_raw(path, encoding="latin-1", verbose="warning")  # against the standard, but common


def from_raw(path: Path, raw: Any, name: str, units: list[tuple[str, float]]) -> Stored:
    """Undo MNE's scaling to volts. `units` has each channel's unit and MNE's factor, if known."""
    check_size(path, int(raw.n_times) * len(raw.ch_names))
    channels, factors = _channels(raw, name, units)
    data = np.empty((raw.n_times, len(channels)), np.float32)
    step = max(1, 10_000_000 // len(channels))  # in pieces, as MNE works in float64
    status = [at for at, one in enumerate(channels) if name == "bdf" and one.kind == "trigger"]
    for start in range(0, len(data), step):
        piece = raw.get_data(start=start, stop=min(start + step, len(data)), verbose="error")
        piece[status] %= 2**16  # the upper bits are the amplifier's own status
        data[start : start + step] = piece.T / factors
    stored = Stored(channels, float(raw.info["sfreq"]), data)
    if (date := raw.info["meas_date"]) and name != "cnt":  # there, day and month may be swapped
        stored.started = (
            date if name == "fif" or path.suffix == ".mff" else date.replace(tzinfo=None)
        )
    for note in raw.annotations:
        onset, label = float(note["onset"] - raw.first_time), str(note["description"])
        skip = label.lower().startswith(_SKIPS)
        if skip or label.lower().startswith(_BREAKS) or label == _BREAK_CODES.get(name):
            ends = (onset, onset + note["duration"]) if skip else (onset,)
            stored.breaks |= {int(np.ceil(time * stored.rate - 0.25)) for time in ends}
        else:
            stored.events.append((onset, label))
    return stored


def _channels(
    raw: Any, name: str, units: list[tuple[str, float]]
) -> tuple[list[Channel], list[float]]:
    from mne.io.constants import FIFF

    channels, factors = [], []
    for at, (about, kind) in enumerate(zip(raw.info["chs"], raw.get_channel_types(), strict=True)):
        label = about["ch_name"]
        if kind == "stim":
            one = Channel(label, "", "trigger", one_event=name == "egi" and label != "STI 014")
            factor = 1.0
        elif at < len(units):
            one, factor = Channel(label, units[at][0], _KINDS.get(kind, "")), units[at][1]
        elif about["unit"] == FIFF.FIFF_UNIT_V:
            unit, factor = ("V", 1.0) if name == "fif" else ("uV", 1e-6)
            one = Channel(label, unit, _KINDS.get(kind, ""))
        else:
            one, factor = Channel(label, "", "other"), 1.0
        channels.append(one)
        factors.append(factor)
    return channels, factors


def _brainvision_units(path: Path, raw: Any) -> list[tuple[str, float]]:
    """MNE takes a unit that it does not know, such as UV, for no voltage at all."""
    text = decode_text(path.read_bytes())
    section = re.split(r"(?m)^\[", text.partition("[Channel Infos]")[2])[0]
    fields = {
        int(number): [*rest.split(","), "", "", ""]
        for number, rest in re.findall(r"(?im)^ch(\d+)\s*=(.*)$", section)
    }
    units = [fields.get(at + 1, [""] * 4)[3].strip() or "µV" for at in range(len(raw.ch_names))]
    return [
        (unit, about["range"] if microvolts_in(unit) else 1.0)
        for unit, about in zip(units, raw.info["chs"], strict=True)
    ]
