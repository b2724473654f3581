"""Maps of the head: a value at each electrode, and connections between electrodes."""

from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from analysis.figures._panels import ERD_LABEL, panels, say_if_empty
from bcicore.signal.scalp import flat_positions
from bcicore.signal.streams import Array
from bcicore.tms.stimulus import Side

MIRRORED = "Left-limb sessions are mirrored, so that the contralateral hemisphere is on the left."

_HEAD_RADIUS = 1.15  # in the units of `flat_positions`
_MNE_RADIUS = 0.095  # m; of the head that MNE draws


class HeadLayout(Protocol):
    """What a map needs to know about a session. `analysis.Session` has all of it."""

    @property
    def labels(self) -> Sequence[str]: ...
    @property
    def cap(self) -> str | None: ...
    @property
    def side(self) -> Side: ...


def scalp_points(session: HeadLayout, values: Array) -> pd.DataFrame:
    """Give each channel's value its place on the head, for `scalp_maps`.

    If the session's limb is the left one, left and right are swapped. The hemisphere opposite the
    limb is then always on the left, so that sessions of both sides can be averaged.

    Parameters
    ----------
    session : Session
        Gives the channels (`labels`), the `cap` and the limb's `side`.
    values : array, shape (channels,)
        One value for each of `session.labels`, in any unit.

    Returns
    -------
    pandas.DataFrame
        The columns `channel`, `x`, `y` and `value`, with a row for each channel whose position is
        known. x points right and y to the nose; 1 is 90° from the top of the head.
    """
    places = flat_positions(session.labels, session.cap)
    sign = -1 if session.side == "left" else 1
    rows = [
        (label, sign * places[label][0], places[label][1], value)
        for label, value in zip(session.labels, values, strict=True)
        if label in places
    ]
    return pd.DataFrame(rows, columns=["channel", "x", "y", "value"])


def scalp_maps(
    maps: Mapping[str, pd.DataFrame],
    label: str = ERD_LABEL,
    fall_is_positive: bool = True,
    across: int = 5,
) -> Figure:
    """Draw maps of the scalp, all on one colour scale.

    The values at each electrode are averaged, and MNE's `plot_topomap` interpolates between
    electrodes. The scale is symmetric about zero. It ends at the 98th percentile of the absolute
    values in the strongest map, or at 1 if that is less. A map needs four electrodes with data.

    Parameters
    ----------
    maps : mapping of str to pandas.DataFrame
        Each map's title, and its rows from `scalp_points`. Concatenate the rows of several sessions
        to draw their mean.
    label : str
        The colour bar's label, with the unit.
    fall_is_positive : bool
        True for ERD in percent, and False for ERD in dB. Either way, a fall in power is blue.
    across : int
        The largest number of panels in a row.

    Returns
    -------
    matplotlib.figure.Figure
        One head for each map, with the nose up, and a colour bar.
    """
    from mne.viz import plot_topomap

    figure, axes = panels(len(maps), (1.8 if len(maps) > 2 else 2.6, 2.4), across)
    means = [_mean_by_place(rows) for rows in maps.values()]
    limit = max([1.0, *(one["value"].abs().quantile(0.98) for one in means if len(one))])
    scale = ScalarMappable(Normalize(-limit, limit), "RdBu" if fall_is_positive else "RdBu_r")
    for ax, title, rows in zip(axes, maps, means, strict=True):
        ax.set_title(title)
        if len(rows) < 4:
            ax.set_axis_off()
            say_if_empty(ax, 0)
            continue
        values = rows["value"].to_numpy()
        places = rows[["x", "y"]].to_numpy() / _HEAD_RADIUS * _MNE_RADIUS
        style = {"cmap": scale.cmap, "vlim": (-limit, limit), "contours": 0, "show": False}
        plot_topomap(values, places, axes=ax, sphere=_MNE_RADIUS, extrapolate="head", **style)
    figure.colorbar(scale, ax=axes, label=label, shrink=0.85, extend="both")
    return figure


def connections(
    session: HeadLayout, seeds: Sequence[str], targets: Sequence[str], strengths: Array
) -> pd.DataFrame:
    """Give each connection the places of its two ends, for `connectivity`.

    `strengths` has the shape (seeds, targets), and is 0 where a connection is not significant.
    """
    at = scalp_points(session, np.zeros(len(session.labels))).set_index("channel")[["x", "y"]]
    rows = [
        (*at.loc[seed], *at.loc[target], strengths[row, column])
        for row, seed in enumerate(seeds)
        for column, target in enumerate(targets)
    ]
    return pd.DataFrame(rows, columns=["x", "y", "to_x", "to_y", "value"])


def connectivity(networks: Mapping[str, pd.DataFrame], across: int = 6) -> Figure:
    """Draw a head for each title, with its rows from `connections` averaged over sessions."""
    figure, axes = panels(len(networks), (1.7 if len(networks) > 2 else 2.6, 2.3), across)
    means = [_mean_by_place(rows, ("x", "y", "to_x", "to_y")) for rows in networks.values()]
    top = max([0.01, *(one["value"].max() for one in means if len(one))])
    scale = ScalarMappable(Normalize(0, top), "Reds")
    for ax, title, rows in zip(axes, networks, means, strict=True):
        ends = rows[["x", "y", "to_x", "to_y"]].to_numpy().reshape(-1, 2, 2)
        order = [at for at in np.argsort(rows["value"].to_numpy()) if rows["value"].iloc[at] > 0]
        shades = scale.to_rgba(rows["value"].to_numpy(float)[order])
        ax.add_collection(LineCollection(list(ends[order]), colors=shades, lw=1.2))
        ax.plot(*ends.reshape(-1, 2).T, "k.", ms=3)
        ax.add_patch(Circle((0, 0), _HEAD_RADIUS, fill=False))
        ax.plot((-0.15, 0, 0.15), _HEAD_RADIUS + np.array([-0.01, 0.15, -0.01]), "k", lw=1)  # nose
        ax.set(title=title, aspect="equal", xlim=(-1.25, 1.25), ylim=(-1.25, 1.35))
        ax.set_axis_off()
        say_if_empty(ax, len(rows))
    figure.colorbar(scale, ax=axes, label="Significant |ciCOH|", shrink=0.8)
    return figure


def _mean_by_place(rows: pd.DataFrame, place: Sequence[str] = ("x", "y")) -> pd.DataFrame:
    """Average the values at each electrode, or at each pair of electrodes.

    Places that are very close count as one, because a mirrored electrode does not fall exactly on
    its partner of the other side.
    """
    rows = rows[np.isfinite(rows["value"].astype(float))][[*place, "value"]].astype(float)
    keys = []
    for pair in zip(place[::2], place[1::2], strict=True):
        spots, which = np.unique(rows[list(pair)].to_numpy() @ [1, 1j], return_inverse=True)
        near = np.abs(spots[:, None] - spots) < 0.07
        keys.append(near.argmax(axis=1)[which] if len(spots) else which)
    return rows.groupby(keys).mean() if len(rows) else rows
