"""ERD by condition in one imported session."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from analysis import figures, measures
from analysis._session import Session
from analysis._study import Tables
from analysis.measures._erd import ErdMap
from analysis.measures._layout import SITES as HAND_SITES
from analysis.studies.imported.signals import Signals
from analysis.studies.imported.terms import BANDS
from bcicore.errors import UserError
from bcicore.signal.streams import Array
from bcicore.store.ledger import TrialRecord
from bcicore.tms.emg.mep import side_of
from bcicore.tms.stimulus import Side, opposite

_COLUMNS = {
    "erd": ["condition", "band", "site", "trials", "erd_percent"],
    "laterality": [
        *("condition", "band", "side"),
        *("contralateral_erd_percent", "ipsilateral_erd_percent", "laterality"),
    ],
    "_scalps": ["condition", "band", "points"],
    "_maps": ["condition", "site", "times", "frequencies", "percent"],
}
_FREQUENCIES = (4, 30)
_FEW_TRIALS = 10
_Row = tuple[str, tuple[Any, ...]]  # a table's name, and a row of it


@dataclass(frozen=True)
class _Unmirrored:
    """A head to draw as it is, because one session can have conditions of both sides."""

    labels: list[str]
    cap: str | None
    side: Side = "right"


def measure(session: Session) -> Tables:
    rest, signals = _periods(session)[0], Signals(session)
    if not signals.is_laplacian:
        session.warn("The cap is too sparse for Laplacians, so the common average was used.")
    reasons: dict[int, str] = {}
    rows: list[_Row] = []
    for condition in dict.fromkeys(session.settings["events"].values()):
        own = [one for one in session.kept() if one.condition == condition]
        clean = _clean_trials(session, signals, own, reasons)
        if (first := next(clean, None)) is None:
            session.warn(f"The condition {condition} has no clean trial.")
            continue
        each = chain([first], clean)
        found = measures.erd_map(each, session.rate, rest[0], rest=rest, band=_FREQUENCIES)
        if (count := sum(one.serial not in reasons for one in own)) < _FEW_TRIALS:
            session.warn(f"The condition {condition} has under {_FEW_TRIALS} clean trials.")
        rows += _rows(session, signals.sites, condition, found, count)
    before = zip(session.trials["serial"], session.trials["rejected"], strict=True)
    trials = session.trials.assign(rejected=[reasons.get(serial, why) for serial, why in before])
    return {"trials": trials} | {
        name: pd.DataFrame([row for table, row in rows if table == name], columns=columns)
        for name, columns in _COLUMNS.items()
    }


def _rows(
    session: Session, sites: dict[str, int], condition: str, found: ErdMap, trials: int
) -> Iterator[_Row]:
    for site, at in sites.items():
        yield "_maps", (condition, site, found.times, found.frequencies, found.percent[at])
    for band, edges in BANDS.items():
        erd = measures.erd_percent(*found.powers(edges, _periods(session)[1]))
        for site, at in sites.items():
            yield "erd", (condition, band, site, trials, erd[at])
        points = figures.scalp_points(_Unmirrored(session.labels, session.cap), erd)
        yield "_scalps", (condition, band, points)
        if (side := _side(session, condition)) and {*HAND_SITES.values()} <= sites.keys():
            contra, ipsi = (erd[sites[HAND_SITES[one]]] for one in (opposite(side), side))
            index = float(measures.laterality_percent(contra, ipsi))
            yield "laterality", (condition, band, side, contra, ipsi, index)


def _periods(session: Session) -> list[tuple[float, float]]:
    """The rest and the task, in s from the cue."""
    if not session.description.imported:
        raise UserError("Its paradigm is called imported, but it was not. Rename the script.")
    return [tuple(session.settings[name]) for name in ("rest_period", "task_period")]


def _side(session: Session, condition: str) -> Side | None:
    return side_of(condition) or (session.side if "side" in session.settings else None)


def _clean_trials(
    session: Session, signals: Signals, trials: list[TrialRecord], reasons: dict[int, str]
) -> Iterator[Array]:
    """Yield (channels, samples) from the rest's start to the task's end. Fills in `reasons`."""
    (start, _), (_, end) = _periods(session)
    for trial in trials:
        data = signals.read(trial, start, end)
        # A cue between two samples can leave the first or the last one outside the recording.
        if np.isfinite(data[[*signals.sites.values()], 1:-1]).all():
            yield data
        elif np.isnan(session.read(trial, "task", start, end).data[:, 1:-1]).all(axis=0).any():
            reasons[trial.serial] = "pause or lost samples"
        else:
            reasons[trial.serial] = "C3, Cz or C4 over 100 µV, flat or broken"
