"""XDF files, as LabRecorder writes them: one stream of samples, and every stream of markers."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from bcicore.errors import UserError
from bcicore.readers.recordings.recording import Channel, Stored, check_size
from bcicore.signal.channels import listed
from bcicore.signal.streams import Array
from bcicore.signal.timing.timeline import timeline

SUFFIXES = (".xdf", ".xdfz", ".xdf.gz")
_SAME_LAG = 1e-5  # s within which the samples of one chunk are equally late
_FEWEST_CHUNKS = 100  # needed to judge the distribution of the lags
_KINDS = {kind: kind for kind in ("emg", "eog", "ecg")} | dict.fromkeys(
    ("trigger", "trig", "trg", "stim", "marker", "markers"), "trigger"
)


def read(path: Path, name: str | None) -> Stored:
    import pyxdf

    check_size(path, path.stat().st_size // 4)
    with _logged_errors_raised("pyxdf.pyxdf"):
        # pyxdf's smoothing would hide a short run of lost samples.
        streams, header = pyxdf.load_xdf(str(path), dejitter_timestamps=False)
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    chosen = _choose_stream(path, [s for s in streams if not _is_markers(s)], name)
    data, stamps = np.asarray(chosen["time_series"], np.float32), chosen["time_stamps"]
    rate = float(_field(chosen["info"], "nominal_srate"))
    times, losses = timeline(stamps, rate)
    if _errs_both_ways(stamps - times):
        for run in np.split(np.arange(len(times)), [loss.last for loss in losses]):
            if len(run) > 2:
                times[run] = np.polynomial.Polynomial.fit(run, stamps[run], 1)(run)
        times = np.maximum.accumulate(times)
    events = [
        (float(stamp - times[0]), label)
        for stream in filter(_is_markers, streams)
        for stamp, label in _markers(stream)
    ]
    return Stored(
        channels=_channels(chosen["info"], data.shape[1]),
        rate=rate,
        data=data,
        events=events,
        times=times - times[0],
        # Any sample from a loss's first to its last may be the one that follows it.
        breaks={at for loss in losses for at in range(loss.first, loss.last + 1)},
        stamps=stamps - times[0],
        started=_started(header),
        usual_kind="emg" if (_field(chosen["info"], "type") or "").upper() == "EMG" else "eeg",
    )


def _channels(info: Any, count: int) -> list[Channel]:
    described = (_field(_field(info, "desc"), "channels") or {}).get("channel", [])
    return [
        Channel(
            label=_field(one, "label") or _field(one, "name") or str(number),
            unit=_field(one, "unit") or "",
            kind=_KINDS.get((_field(one, "type") or "").lower(), ""),
        )
        for number, one in enumerate(described if len(described) == count else [None] * count, 1)
    ]


def _markers(stream: Any) -> list[tuple[float, str]]:
    """Each marker's stamp and label. A stream with a rate repeats its value between markers."""
    firsts = [sample[0] for sample in stream["time_series"]]
    labels = [one if isinstance(one, str) else f"{one:.10g}" for one in firsts]
    regular = bool(float(_field(stream["info"], "nominal_srate")))
    held = regular and 2 * sum(a == b for a, b in pairwise(labels)) > max(100, len(labels))
    return [
        (stamp, label)
        for stamp, label, before in zip(stream["time_stamps"], labels, ["", *labels], strict=False)
        if not held or label not in (before, "", "0")
    ]


def _started(header: Any) -> datetime | None:
    try:
        return datetime.strptime(_field(header["info"], "datetime"), "%Y-%m-%dT%H:%M:%S%z")
    except (TypeError, ValueError):
        return None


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
    named = _KINDS.get((_field(info, "type") or "").lower()) == "trigger"
    text = _field(info, "channel_format") == "string"
    return named or text or not float(_field(info, "nominal_srate"))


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
            f"Cannot tell which stream of {path.name} to read. Its streams of samples are: "
            f"{names}. Name one with --stream."
        )
    return found[0]
