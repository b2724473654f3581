"""One condition's ERD on the scalp and over time, from a session's trials to the figures."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis import figures, measures
from analysis._session import Session
from analysis._session.stretch import Stretch
from analysis.measures._erd import ErdMap, mean_of_known
from analysis.measures._layout import SITES
from analysis.measures._spectra import Period
from bcicore.signal.spectra import Band
from bcicore.signal.streams import Array

ROLES = ("contralateral", "ipsilateral")
LOST = "C3 or C4 over 100 µV, flat or broken"
EACH_PERSON = "Each person's values, with the mean and its 95% interval if there are three or more."


def centres(session: Session) -> list[int]:
    """The rows of C3 and C4, in the order of ROLES."""
    return [session.channel(SITES[getattr(session, role)]) for role in ROLES]


def is_lost(stretch: Stretch, rows: list[int]) -> bool:
    return not stretch.data.size or bool(np.isnan(stretch.data[rows]).any())


def erd_over(
    session: Session,
    trials: Iterable[Stretch],
    rest: Period,
    end: float,
    taper: str = "hann",
    band: Band = (4, 30),
) -> ErdMap:
    """ERD from the start of the baseline to `end`, in s from the cue. It needs a trial or more."""
    each = (one.between(rest[0], end) for one in trials)
    return measures.erd_map(each, session.rate, rest[0], rest=rest, band=band, taper=taper)


def map_row(session: Session, found: ErdMap, scalp: Array, at_centres: Array) -> dict[str, Any]:
    """A table's row. `scalp` is (channels,), and `at_centres` is (2, frequencies, times)."""
    row = {"scalp": figures.scalp_points(session, scalp)}
    row |= {"times": found.times, "frequencies": found.frequencies}
    return row | dict(zip(ROLES, at_centres, strict=True))


def scalps(maps: Mapping[str, pd.DataFrame], *scale: Any, **layout: Any) -> Figure:
    """One head for each title, with the mean of its rows from `map_row`."""
    points = {title: pd.concat(list(rows["scalp"])) for title, rows in maps.items()}
    return figures.scalp_maps(points, *scale, **layout)


def time_frequencies(maps: Mapping[str, pd.DataFrame], *scale: Any) -> Figure:
    """A row of two hemispheres for each title."""
    every = pd.concat(list(maps.values()))
    times = max(every["times"], key=len)
    panels = {
        f"{title}: {role}": mean_over_time(rows, role, times)
        for title, rows in maps.items()
        for role in ROLES
    }
    return figures.time_frequency(panels, times, every["frequencies"].iloc[0], *scale)


def mean_over_time(maps: pd.DataFrame, column: str, times: Array) -> Array:
    """Average a column of (..., times) arrays at these times. Sessions may differ in length."""
    aligned = []
    for own, values in zip(maps["times"], maps[column], strict=True):
        nearest = np.abs(times[:, None] - own).argmin(axis=1)
        aligned.append(np.where(np.abs(own[nearest] - times) < 0.1, values[..., nearest], np.nan))
    return mean_of_known(np.array(aligned))
