"""A stream's .vmrk file, derived from the journal and the time stamps."""

import re
from collections import defaultdict
from datetime import datetime
from itertools import zip_longest
from pathlib import Path

import numpy as np

from bcicore.signal.streams import Array
from bcicore.signal.timing.clock import JUMP
from bcicore.signal.timing.timeline import timeline
from bcicore.store.ledger import Ledger
from bcicore.store.samples import (
    ON_SAMPLE,
    marker_field,
    marker_heading,
    marker_line,
    read_samples,
    stem,
)

_UNSETTLED = 4.0  # s for which a marker may be held back, until the clock has ruled out a loss
_LINE = re.compile(r"Mk\d+=Comment,([^,]*),(\d{1,12}),1,0")


def marker_text(folder: Path, role: str, part: int, ledger: Ledger) -> str:
    """What the .vmrk should hold. Each marker is on the first sample at or after its time."""
    stamps, rate = _stamps(folder, role, part, ledger)
    times = timeline(stamps, rate).times
    placed = [(_sample_at(times, rate, time), text) for time, text in ledger.markers[part]]
    lines = [
        marker_line(number, text, sample)
        for number, (sample, text) in enumerate((p for p in placed if p[0] < len(times)), 2)
    ]
    return _heading(folder, role, part, ledger) + "".join(lines)


def marker_problem(folder: Path, role: str, part: int, ledger: Ledger) -> tuple[str, bool] | None:
    """What is wrong with the .vmrk, and whether a crash explains it. None if it is right."""
    path = stem(folder, role, part).with_suffix(".vmrk")
    if not path.exists():
        return f"{path.name} is missing", False
    heading, text = _heading(folder, role, part, ledger), path.read_text("utf-8", "replace")
    *lines, torn = text.removeprefix(heading).split("\n")
    if not text.startswith(heading) or not all(map(_LINE.fullmatch, lines)):
        return f"{path.name} is damaged", False
    written, due = defaultdict(list), defaultdict(list)
    for name, position in _LINE.findall("\n".join(lines)):
        written[name].append(int(position) - 1)
    for time, name in ledger.markers[part]:
        due[marker_field(name)].append(time)
    stamps, rate = _stamps(folder, role, part, ledger)
    places, crashed = _Places(stamps, rate), part not in ledger.endings
    behind = False
    for name in written | due:
        for sample, time in zip_longest(written[name], due[name]):
            if time is None:
                if not crashed:  # markers reach the disk ahead of the journal
                    return f"{path.name} has a marker {name!r} that the journal lacks", False
            elif sample is not None:
                if not places.fits(sample, time):
                    return f"{path.name} has a marker {name!r} in the wrong place", False
            elif (left := places.seconds_after(time)) > 0:
                if not crashed or left > _UNSETTLED:
                    return f"{path.name} lacks a marker {name!r}", False
                behind = True
    return (f"{path.name} is cut short", crashed) if torn or behind else None


class _Places:
    """Tells whether a marker is on an acceptable sample.

    A tolerance is needed, because the live clock could not use later samples, and the first release
    placed markers by the raw stamps.
    """

    def __init__(self, stamps: Array, rate: float) -> None:
        self._stamps, self._rate = stamps, rate
        self._times, self._losses = timeline(stamps, rate)
        self._stamps_fell = bool((stamps[1:] < stamps[:-1] - JUMP).any())

    def fits(self, sample: int, time: float) -> bool:
        due = _sample_at(self._times, self._rate, time)
        return abs(sample - due) <= self._tolerance(due)

    def seconds_after(self, time: float) -> float:
        """How many seconds of samples certainly come after this time."""
        due = _sample_at(self._times, self._rate, time)
        return (len(self._times) - 1 - due - self._tolerance(due)) / self._rate

    def _tolerance(self, sample: int) -> float:
        """How many samples a marker near this sample may be off."""
        reach = round(_UNSETTLED * self._rate)
        near = slice(max(0, sample - reach), sample + reach)
        if self._stamps_fell:
            return np.inf
        unevenness = np.abs(self._stamps[near] - self._times[near]).max(initial=0)
        unsure = [
            s.last - s.first for s in self._losses if s.first - reach < sample < s.last + reach
        ]
        return 1 + 2 * float(unevenness) * self._rate + sum(unsure)


def _sample_at(times: Array, rate: float, time: float) -> int:
    return int(np.searchsorted(times, time - ON_SAMPLE / rate))


def _stamps(folder: Path, role: str, part: int, ledger: Ledger) -> tuple[Array, float]:
    header = ledger.parts[part].setup.streams[role]
    return read_samples(folder, role, part, len(header.labels))[1], header.rate


def _heading(folder: Path, role: str, part: int, ledger: Ledger) -> str:
    started = datetime.fromisoformat(ledger.parts[part].started)
    return marker_heading(stem(folder, role, part).name, started)
