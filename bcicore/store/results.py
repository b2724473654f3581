"""What one paradigm measures and the next one needs, kept in the session that measured it."""

from datetime import datetime
from pathlib import Path
from typing import Literal

import msgspec
import numpy as np

from bcicore.engine.rules import Axis, Box, Span
from bcicore.signal.spectra import Band
from bcicore.store.journal import as_recorded
from bcicore.store.session import read_json, write_json
from bcicore.tms.stimulus import Side, opposite

_FOLDER, _FILES = "results", "[0-9][0-9][0-9]-*.json"


class _Result(msgspec.Struct, frozen=True, tag=True):
    pass


class SiteCalibration(msgspec.Struct, frozen=True):
    """One hemisphere's band, and its ERD in that band: the percentiles from 0 to 100, in %."""

    band: Band
    rest: tuple[float, ...]
    imagery: tuple[float, ...]


class Calibration(_Result, frozen=True):
    side: Side  # of the imagined limb
    hemispheres: dict[Side, SiteCalibration]
    laplacian: str = "large"
    trials: int = 0  # that were clean enough to use

    def box(self, ipsilateral: Span, contralateral: Span, at_rest: bool = False) -> Box:
        """A target between these percentiles, x ipsilateral and y contralateral.

        The axes put the 5th, 50th and 95th percentile at −1, 0 and +1. Their sites are named
        for the hemispheres.
        """
        axes, spans = [], []
        for side, span in ((self.side, ipsilateral), (opposite(self.side), contralateral)):
            site = self.hemispheres[side]
            erds = np.interp([5, 50, 95, *span], range(101), site.rest if at_rest else site.imagery)
            low, middle, high, first, last = erds.tolist()
            axes.append(axis := Axis(side, side, (low, middle, high)))
            spans.append((axis.position(first), axis.position(last)))
        return Box(tuple(axes), tuple(spans))


class Threshold(_Result, frozen=True):
    hemisphere: Side
    muscle: str  # as the rig names it: "right_FDI"
    measure: Literal["rmt", "si1mv"]
    value: int | None  # % of maximum output; None: no MEP, or 1 mV not reached
    method: str = ""
    pulses: int = 0
    coil: str = ""  # the stimulator's model and its coil; filled in when it is saved


class Mvc(_Result, frozen=True):
    muscle: str  # or "force"
    value: float  # µV RMS, or the force channel's own unit


Result = Calibration | Threshold | Mvc


class Saved(msgspec.Struct, frozen=True):
    format_version: int
    measured: str  # ISO 8601, with the time zone
    session: str  # its folder's name
    rig: str
    simulated: bool
    result: Result


def save_result(session: Path, saved: Saved) -> None:
    folder = session / _FOLDER
    folder.mkdir(exist_ok=True)
    numbers = [int(path.name[:3]) for path in folder.glob(_FILES)]
    kind = type(saved.result).__name__.lower()
    write_json(folder / f"{max(numbers, default=0) + 1:03d}-{kind}.json", as_recorded(saved))


def read_results(participant: Path) -> list[Saved]:
    """Everything measured in a participant's folder, oldest first."""
    found = [read_json(path, Saved) for path in sorted(participant.glob(f"*/{_FOLDER}/{_FILES}"))]
    return sorted(found, key=lambda saved: datetime.fromisoformat(saved.measured))
