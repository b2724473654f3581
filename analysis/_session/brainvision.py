"""A stream's BrainVision header files for MNE and mne-bids, rebuilt if they are damaged."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from analysis._session.stream import Stream
from bcicore.store.samples import header_text, marker_heading

_MARKERS = re.compile(r"(Mk\d+=Comment,[^,\n]*,\d+,1,0\n)*")
_PIECE = 1 << 14  # samples copied at a time


def own_header(stream: Stream, started: str) -> Path | None:
    """The stream's .vhdr, or None if it or the .vmrk is damaged."""
    name, header = stream.base.name, stream.base.with_suffix(".vhdr")
    heading = marker_heading(name, datetime.fromisoformat(started))
    try:
        markers = stream.base.with_suffix(".vmrk").read_text("utf-8")
        whole = header.read_text("utf-8") == header_text(name, stream.header)
    except (OSError, ValueError):
        return None
    whole = whole and markers.startswith(heading)
    return header if whole and _MARKERS.fullmatch(markers, len(heading)) else None


def new_header(stream: Stream, started: str, folder: Path, copy: bool) -> Path:
    """Write a .vhdr and a .vmrk with no markers into another folder.

    They point to the stream's own samples, or to a `copy` with zeros for the damaged ones.
    """
    base, name = folder / stream.base.name, stream.base.name
    text = header_text(name, stream.header)
    if copy:
        _copy_samples(stream, base.with_suffix(".eeg"))
    else:
        text = text.replace(f"DataFile={name}.eeg", f"DataFile={stream.base}.eeg")
    heading = marker_heading(name, datetime.fromisoformat(started))
    base.with_suffix(".vmrk").write_bytes(heading.encode())
    base.with_suffix(".vhdr").write_bytes(text.encode())
    return base.with_suffix(".vhdr")


def _copy_samples(stream: Stream, path: Path) -> None:
    with path.open("wb") as file:
        for start in range(0, stream.count, _PIECE):
            piece = np.array(stream.mapped()[0][start : min(start + _PIECE, stream.count)])
            for first, stop in stream.damaged:
                piece[max(first - start, 0) : max(stop - start, 0)] = 0
            file.write(piece.data)
