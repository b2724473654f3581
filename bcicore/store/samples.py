"""One stream of one part on the disk: BrainVision, with time stamps and checksums beside it.

eeg-01.vhdr, .eeg, .vmrk   float32 µV, multiplexed
eeg-01.stamps              one little-endian float64 for each sample: s on the part's clock
eeg-01.crc                 lines of: samples so far, CRC-32 of .eeg so far, and of .stamps
"""

import zlib
from collections import deque
from datetime import datetime, timezone
from pathlib import Path

import numpy as np

from bcicore.signal.streams import Array, StreamHeader

_REMEMBERED = 15.0  # s of stamps in which a marker can still be placed
_PIECE = 1 << 22  # bytes read at a time


def stem(folder: Path, role: str, part: int) -> Path:
    return folder / f"{role}-{part:02d}"


def _field(text: str) -> str:
    """BrainVision has one line for each entry, and writes a comma as \\1."""
    return " ".join(text.split()).replace(",", "\\1")


def _heading(kind: str, name: str) -> str:
    title = "Header File Version 1.0" if kind == "Header" else "Marker File, Version 1.0"
    common = f"[Common Infos]\nCodepage=UTF-8\nDataFile={name}.eeg\n"
    return f"Brain Vision Data Exchange {title}\n\n{common}"


def header_text(name: str, header: StreamHeader) -> str:
    plain = {*header.unscaled, header.trigger_channel}
    channels = "".join(
        f"Ch{number}={_field(label)},,1,{'n/a' if label in plain else 'µV'}\n"
        for number, label in enumerate(header.labels, 1)
    )
    return (
        f"{_heading('Header', name)}MarkerFile={name}.vmrk\nDataFormat=BINARY\n"
        f"DataOrientation=MULTIPLEXED\nNumberOfChannels={len(header.labels)}\n"
        f"SamplingInterval={1e6 / header.rate!r}\n\n"
        f"[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n\n[Channel Infos]\n{channels}"
    )


def marker_heading(name: str, started: datetime) -> str:
    date = f"{started.astimezone(timezone.utc):%Y%m%d%H%M%S%f}"
    return f"{_heading('Marker', name)}\n[Marker Infos]\nMk1=New Segment,,1,1,0,{date}\n"


class SampleEncoder:
    """Turns chunks and markers into the bytes to append, by file suffix."""

    def __init__(self) -> None:
        self._count, self._markers, self._crcs = 0, 1, (0, 0)
        self._recent: deque[tuple[int, Array]] = deque()  # first sample, stamps
        self._waiting: list[tuple[float, str]] = []

    def encode(
        self, chunks: list[tuple[Array, Array]], markers: list[tuple[float, str]]
    ) -> dict[str, bytes]:
        self._waiting += markers
        if not chunks:
            return {}
        stamps = np.concatenate([stamps for _, stamps in chunks], dtype="<f8")
        data = b"".join(np.ascontiguousarray(data, "<f4").data for data, _ in chunks)
        self._recent.append((self._count, stamps))
        while stamps[0] - self._recent[0][1][-1] > _REMEMBERED and len(self._recent) > 1:
            self._recent.popleft()
        self._count += len(stamps)
        self._crcs = zlib.crc32(data, self._crcs[0]), zlib.crc32(stamps.data, self._crcs[1])
        return {
            ".eeg": data,
            ".stamps": stamps.tobytes(),
            ".vmrk": self._place(float(stamps[-1])).encode(),
            ".crc": f"{self._count} {self._crcs[0]:08x} {self._crcs[1]:08x}\n".encode(),
        }

    def _place(self, newest: float) -> str:
        """Each marker goes on the first sample at or after its time."""
        due = [marker for marker in self._waiting if marker[0] <= newest]
        self._waiting = [marker for marker in self._waiting if marker[0] > newest]
        lines = ""
        for time, text in due:
            first, stamps = next(piece for piece in self._recent if piece[1][-1] >= time)
            position = first + int(np.argmax(stamps >= time)) + 1
            self._markers += 1
            lines += f"Mk{self._markers}=Comment,{_field(text)},{position},1,0\n"
        return lines


def read_samples(folder: Path, role: str, part: int, channels: int) -> tuple[Array, Array]:
    """(samples, channels) µV and (samples,) stamps, mapped from the disk and read-only."""
    data, stamps = (stem(folder, role, part).with_suffix(s) for s in (".eeg", ".stamps"))
    count = min(data.stat().st_size // (4 * channels), stamps.stat().st_size // 8)
    if not count:
        return np.zeros((0, channels), np.float32), np.zeros(0)
    return (
        np.asarray(np.memmap(data, "<f4", "r", shape=(count, channels))),
        np.asarray(np.memmap(stamps, "<f8", "r", shape=(count,))),
    )


def first_stamp(folder: Path, part: int) -> float | None:
    """That of the part's first EEG sample, from which the tables count time."""
    path = stem(folder, "eeg", part).with_suffix(".stamps")
    first = np.fromfile(path, "<f8", 1) if path.exists() else np.zeros(0)
    return float(first[0]) if len(first) else None


def check_samples(folder: Path, role: str, part: int, channels: int) -> tuple[int, str | None]:
    """How many samples match their checksums, and what is wrong with the next, if anything."""
    base, done, crcs = stem(folder, role, part), 0, [0, 0]
    lines = base.with_suffix(".crc").read_bytes().split(b"\n")[:-1]  # the rest is torn, or empty
    with base.with_suffix(".eeg").open("rb") as data, base.with_suffix(".stamps").open("rb") as at:
        for line in lines:
            try:
                count, *expected = (
                    int(w, r) for w, r in zip(line.split(), (10, 16, 16), strict=True)
                )
            except ValueError:
                return done, f"{base.name}.crc is damaged after sample {done}"
            for which, (file, size) in enumerate(((data, 4 * channels), (at, 8))):
                left = (count - done) * size
                while left > 0 and (piece := file.read(min(left, _PIECE))):
                    crcs[which], left = zlib.crc32(piece, crcs[which]), left - len(piece)
                if left or crcs[which] != expected[which]:
                    name = Path(file.name).name
                    return done, f"{name} has changed between samples {done} and {count}"
            done = count
    return done, None
