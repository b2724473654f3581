"""Other programs' recordings, read into one plain form."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np

from bcicore.errors import UserError
from bcicore.signal.channels import listed
from bcicore.signal.streams import Array
from bcicore.signal.timing.timeline import timeline
from bcicore.signal.voltage import microvolts_in

_READERS = {
    ".edf": "edf",
    ".bdf": "bdf",
    ".vhdr": "brainvision",
    ".ahdr": "brainvision",
    ".raw": "egi",
    ".mff": "egi",
    ".set": "eeglab",
    ".fif": "fif",
    ".fif.gz": "fif",
}
_XDF = (".xdf", ".xdfz", ".xdf.gz")
_MOST_VALUES = 2_000_000_000  # 8 GB: 129 channels at 1 kHz for over four hours
_BREAKS = ("new segment", "boundary", "bad boundary", "edge boundary", "bad_acq_skip")
# With these warnings, MNE's readers report that a file is shorter than its header says.
_DAMAGE = ("does not match the file size", "Invalid tag with only")
_SAME_LAG = 1e-5  # s within which the samples of one chunk are equally late
_FEWEST_CHUNKS = 100  # needed to judge the distribution of the lags


@dataclass(frozen=True)
class Recording:
    """A recording from another program. Times are in s from the first sample."""

    labels: tuple[str, ...]
    rate: float
    data: Array  # (samples, channels) float32 µV
    events: list[tuple[float, str]]  # onset and label, in order
    times: Array  # (samples,); evenly spaced between breaks
    breaks: tuple[int, ...] = ()  # samples that do not follow on from the one before
    unscaled: tuple[str, ...] = ()  # channels that are not voltages, left as they were
    stamps: Array | None = None  # (samples,) as the amplifier's program gave them, if it did


def read_recording(path: Path | str, stream: str | None = None) -> Recording:
    """Read EDF, BDF, BrainVision, EGI, EEGLAB, FIF or XDF. `stream` picks one of an XDF file's."""
    path = Path(path)
    if not path.exists():
        raise UserError(f"There is no file {path}. Check the name and the folder.")
    suffix = next((s for s in (*_READERS, *_XDF) if path.name.lower().endswith(s)), None)
    if suffix is None:
        raise UserError(
            f"{path.name} is not a kind of recording that can be read. Give one of "
            f"{', '.join([*_READERS, '.xdf'])} (for BrainVision, the header and not the .eeg)."
        )
    with _explained(path):
        recording = _read_xdf(path, stream) if suffix in _XDF else _read_mne(path, suffix)
    if not recording.data.size:
        raise UserError(f"{path.name} holds no samples. Check that the recording was started.")
    return recording


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    """Turn any exception of a file reader into a UserError, and hide what the reader prints."""
    try:
        with warnings.catch_warnings(), redirect_stdout(StringIO()):
            warnings.simplefilter("ignore")
            for words in _DAMAGE:
                warnings.filterwarnings("error", f".*{words}")
            yield
    except UserError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:300] or type(error).__name__
        if "number of trials" in cause:
            raise UserError(
                f"{path.name} is cut into epochs. Give the continuous recording instead."
            ) from error
        raise UserError(
            f"Cannot read {path.name}: it is damaged or incomplete ({cause}). "
            "Copy or export it again, with the files that belong to it."
        ) from error


def _check_size(path: Path, values: int) -> None:
    if values > _MOST_VALUES:
        raise UserError(f"{path.name} holds over {_MOST_VALUES:,} values. Split it into runs.")


def _read_mne(path: Path, suffix: str) -> Recording:
    import mne

    raw = getattr(mne.io, f"read_raw_{_READERS[suffix]}")(path, verbose="warning")
    _check_size(path, int(raw.n_times) * len(raw.ch_names))
    rate, kinds = float(raw.info["sfreq"]), raw.get_channel_types()
    volts = np.array(
        [
            channel["unit"] == mne.io.constants.FIFF.FIFF_UNIT_V and kind != "stim"
            for channel, kind in zip(raw.info["chs"], kinds, strict=True)
        ]
    )
    data = np.empty((raw.n_times, len(kinds)), np.float32)
    step = 10_000_000 // len(kinds)  # in pieces, as MNE works in float64
    for start in range(0, len(data), step):
        piece = raw.get_data(start=start, stop=min(start + step, len(data)), verbose="error")
        data[start : start + step] = piece.T * np.where(volts, 1e6, 1.0)
    events, breaks = [], set()
    for note in raw.annotations:
        onset, label = float(note["onset"] - raw.first_time), str(note["description"])
        if label.lower().startswith(_BREAKS):
            ends = (onset, onset + note["duration"]) if label == "BAD_ACQ_SKIP" else (onset,)
            breaks |= {int(np.ceil(time * rate - 0.25)) for time in ends}
        else:
            events.append((onset, label))
    for index in np.flatnonzero(np.array(kinds) == "stim"):
        name = raw.ch_names[index]
        if name not in raw.annotations.description:  # else MNE has read its events already
            events += _steps(data[:, index], rate, name, suffix)
    return Recording(
        tuple(raw.ch_names),
        rate,
        data,
        sorted(events),
        np.arange(len(data)) / rate,
        tuple(sorted(sample for sample in breaks if 0 < sample < len(data))),
        tuple(name for name, is_volts in zip(raw.ch_names, volts, strict=True) if not is_volts),
    )


def _steps(channel: Array, rate: float, name: str, suffix: str) -> list[tuple[float, str]]:
    """An event wherever a trigger channel takes a new code. EGI has a channel for each label."""
    codes = np.nan_to_num(channel).astype(np.int64)
    if suffix == ".bdf":
        codes &= 0xFFFF  # the upper bits are the amplifier's own status
    named = _READERS[suffix] == "egi" and name != "STI 014"
    onsets = np.flatnonzero((np.diff(codes, prepend=codes[:1]) != 0) & (codes != 0))
    if len(onsets) > max(100, len(codes) / 5):
        return []  # an open or analogue input, not codes
    return [(float(at / rate), name if named else str(codes[at])) for at in onsets]


def _read_xdf(path: Path, name: str | None) -> Recording:
    import pyxdf

    _check_size(path, path.stat().st_size // 4)
    with _logged_errors_raised("pyxdf.pyxdf"):
        # pyxdf's smoothing would hide a short run of lost samples.
        streams = pyxdf.load_xdf(str(path), dejitter_timestamps=False)[0]
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    eeg = _choose_stream(path, [s for s in streams if not _is_markers(s)], name)
    data, stamps = np.asarray(eeg["time_series"], np.float32), eeg["time_stamps"]
    described = _field(_field(eeg["info"], "desc"), "channels") or {}
    channels = described.get("channel", [])
    if len(channels) != data.shape[1]:
        channels = [None] * data.shape[1]
    data *= np.array([microvolts_in(_field(c, "unit") or "") or 1.0 for c in channels], np.float32)
    rate = float(_field(eeg["info"], "nominal_srate"))
    times, losses = timeline(stamps, rate)
    if _errs_both_ways(stamps - times):
        for run in np.split(np.arange(len(times)), [loss.last for loss in losses]):
            if len(run) > 2:
                times[run] = np.polynomial.Polynomial.fit(run, stamps[run], 1)(run)
        times = np.maximum.accumulate(times)
    events = [
        (float(stamp - times[0]), value[0] if isinstance(value[0], str) else f"{value[0]:.10g}")
        for stream in filter(_is_markers, streams)
        for stamp, value in zip(stream["time_stamps"], stream["time_series"], strict=True)
    ]
    labels = tuple(_field(c, "label") or str(number) for number, c in enumerate(channels, 1))
    # Any sample from a loss's first to its last may be the one that follows it.
    breaks = {at for loss in losses for at in range(loss.first, loss.last + 1)}
    return Recording(
        labels,
        rate,
        data,
        sorted(events),
        times - times[0],
        tuple(sorted(sample for sample in breaks if 0 < sample < len(data))),
        stamps=stamps - times[0],
    )


def _errs_both_ways(lags: Array) -> bool:
    """Whether the stamps are early as often as late, given how far each lies after its clock time.

    The stamps of samples that waited in a queue crowd just after their clock times, which are then
    right. Stamps that err both ways by chance form a bell, and the middle of that is right.
    """
    chunks = lags[np.abs(np.diff(lags, prepend=np.inf)) > _SAME_LAG]
    if len(chunks) < _FEWEST_CHUNKS:
        return False
    low, middle, high = np.percentile(chunks, [10, 50, 90])
    thin_below = low > (middle - low) / 2 > (high - middle) / 3
    return bool(thin_below and np.corrcoef(chunks[1:], chunks[:-1])[0, 1] < 0.25)


@contextmanager
def _logged_errors_raised(name: str) -> Iterator[None]:
    """pyxdf logs a damaged chunk and reads on, which would silently lose trials."""

    def screen(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            raise ValueError(record.getMessage())
        return False

    logging.getLogger(name).addFilter(screen)
    try:
        yield
    finally:
        logging.getLogger(name).removeFilter(screen)


def _field(element: Any, name: str) -> Any:
    """pyxdf gives each XML child as a list, and an empty element as None."""
    return (element.get(name) or [None])[0] if isinstance(element, dict) else None


def _is_markers(stream: Any) -> bool:
    info = stream["info"]
    return _field(info, "channel_format") == "string" or not float(_field(info, "nominal_srate"))


def _choose_stream(path: Path, streams: list[Any], name: str | None) -> Any:
    if name is None:
        found = [
            s for s in streams if (_field(s["info"], "type") or "").upper() == "EEG"
        ] or streams
    else:
        found = [s for s in streams if _field(s["info"], "name") == name]
    if len(found) != 1:
        names = listed([repr(_field(stream["info"], "name")) for stream in streams]) or "none"
        raise UserError(
            f"Cannot tell which stream of {path.name} is the EEG. Its streams of samples are: "
            f"{names}. Name one with --stream."
        )
    return found[0]
