"""CED Spike2's .smr files, through neo. Triggered sampling gives stretches with pauses between."""

from pathlib import Path
from typing import Any

import numpy as np

from bcicore.errors import UserError
from bcicore.readers.recordings.recording import Channel, Event, Stored, check_size
from bcicore.signal.channels import listed


def read(path: Path, name: str | None) -> Stored:
    """Read the channels that share the rate of the channel `name`, or else the highest rate."""
    from neo.rawio import Spike2RawIO

    check_size(path, path.stat().st_size // 2)
    file = Spike2RawIO(str(path), try_signal_grouping=False)  # so each channel is its own stream
    file.parse_header()
    signals = file.header["signal_channels"]
    rates = signals["sampling_rate"][(signals["name"] == name) | (name is None)]
    if not len(rates):
        raise UserError(
            f"{path.name} has no channel of samples{f' {name!r}' if name else ''}. "
            f"For --stream, it has: {listed(signals['name'].tolist()) or 'none'}."
        )
    rate = float(rates.max())
    used = np.flatnonzero(signals["sampling_rate"] == rate).tolist()
    segments = range(file.segment_count(0))
    pieces = [_samples(file, segment, used) for segment in segments]
    starts = [file.get_signal_t_start(0, segment, used[0]) for segment in segments]
    times = [start + np.arange(len(one)) / rate for start, one in zip(starts, pieces, strict=True)]
    stored = Stored(
        channels=[Channel(str(one["name"]), str(one["units"])) for one in signals[used]],
        rate=rate,
        data=np.concatenate(pieces),
        events=sorted(
            {(at - starts[0], label) for one in segments for at, label in _events(file, one)}
        ),
        times=np.concatenate(times) - starts[0],
        breaks=set(np.cumsum([len(one) for one in pieces]).tolist()),
        usual_kind="emg",
    )
    if others := np.delete(signals["name"], used).tolist():
        stored.notes.append(
            f"Left out, as their rate is not {rate:g} Hz: {listed(others)}. To read one, "
            "name it with --stream."
        )
    return stored


def _samples(file: Any, segment: int, streams: list[int]) -> Any:
    """One stretch as (samples, channels). A channel that is sampled later may be a sample short."""
    columns = [
        file.rescale_signal_raw_to_float(
            file.get_analogsignal_chunk(0, segment, stream_index=stream), "float32", stream
        )
        for stream in streams
    ]
    return np.hstack([one[: min(map(len, columns))] for one in columns])


def _events(file: Any, segment: int) -> list[Event]:
    events = []
    for number, channel in enumerate(file.header["event_channels"]):
        ticks, _, labels = file.get_event_timestamps(0, segment, number)
        seconds = file.rescale_event_timestamp(ticks, "float64", number)
        events += [
            (float(at), f"{channel['name']}/{label}" if label else str(channel["name"]))
            for at, label in zip(seconds, labels, strict=True)
        ]
    return events
