"""The figures that studies share. Each gives a matplotlib Figure, and none needs a display."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle
from matplotlib.ticker import MaxNLocator
from scipy import stats

from analysis.measures._erd import mean_of_known
from analysis.measures._layout import flat_positions
from analysis.stats import cell_means
from bcicore.signal.streams import Array

if TYPE_CHECKING:
    from analysis._session import Session

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "erdloop",
    "text.parse_math": False,  # a $ in a block's name is text
}
ERD_LABEL = "ERD (%), positive: power fell"
MIRRORED = "Left-limb sessions are mirrored, so that the contralateral hemisphere is on the left."

_HEAD = 1.15  # radius, in the units of `flat_positions`


def panels(
    count: int, size: tuple[float, float] = (3.2, 3.0), across: int = 3, share: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` axes of this size in inches, in rows of `across`."""
    columns = max(1, min(count, across))
    rows = max(1, -(-count // columns))
    figure = Figure(
        (max(4.5, size[0] * columns + 0.6), size[1] * rows + 0.25), layout="constrained"
    )
    grid = figure.subplots(rows, columns, squeeze=False, sharex=share, sharey=share).ravel()
    for spare in grid[count:]:
        spare.set_axis_off()
    return figure, list(grid[:count])


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def group_plot(
    table: pd.DataFrame,
    values: Mapping[str, str],
    within: str,
    reference: float | None = None,
    across: int = 3,
) -> Figure:
    """Each person's points, joined, with the mean and its 95% interval.

    `values` maps each panel's column to its label.
    """
    figure, axes = panels(len(values), (3.4 if len(values) > 1 else 4.8, 3.2), across)
    for ax, (value, label) in zip(axes, values.items(), strict=True):
        wide = cell_means(table, value, within)
        places = np.arange(wide.shape[1]) + np.linspace(-0.18, -0.04, len(wide))[:, None]
        ax.plot(places.T, wide.to_numpy().T, color="0.8", lw=0.7, zorder=1)
        for at, level in enumerate(wide):
            ax.plot(places[:, at], wide[level], "o", ms=4, color=colour(at), alpha=0.8)
            if len(known := wide[level].dropna()) > 2:
                reach = stats.t.ppf(0.975, len(known) - 1) * known.sem()
                ax.errorbar(at + 0.14, known.mean(), reach, fmt="s", color="k", ms=4, capsize=3)
        if reference is not None:
            ax.axhline(reference, color="0.4", ls=":", lw=1)
        ax.set_xticks(range(wide.shape[1]), [str(level) for level in wide])
        ax.set(ylabel=label, xlim=(-0.6, max(wide.shape[1], 1) - 0.4))
        _say_if_empty(ax, wide.size)
    return figure


def split_plot(table: pd.DataFrame, value: str, within: str, panel: str, label: str) -> Figure:
    """A `group_plot` for each level of `panel`, all on one scale, with a line at zero."""
    parts = {str(name): rows[value] for name, rows in table.groupby(panel, observed=True)}
    figure = group_plot(table.assign(**parts), dict.fromkeys(parts, label), within, 0, across=2)
    limits = [ax.get_ylim() for ax in figure.axes[: len(parts)]]
    for ax, name in zip(figure.axes, parts, strict=False):
        ax.set(title=name.capitalize(), ylim=(np.min(limits), np.max(limits)))
    return figure


def scatter_plot(
    table: pd.DataFrame, pairs: Sequence[tuple[str, str]], labels: Mapping[str, str]
) -> Figure:
    """One panel for each pair of columns (x, y), with its line of least squares."""
    figure, axes = panels(len(pairs), across=2 if len(pairs) == 4 else 3)
    for ax, (x, y) in zip(axes, pairs, strict=True):
        known = table[[x, y]].astype(float).replace([np.inf, -np.inf], np.nan).dropna()
        ax.plot(known[x], known[y], "o", ms=4, color=colour(0), alpha=0.7)
        if known[x].nunique() > 2:
            line, ends = stats.linregress(known[x], known[y]), known[x].agg(["min", "max"])
            ax.plot(ends, line.intercept + line.slope * ends, color="k", lw=1)
        ax.set(xlabel=labels[x], ylabel=labels[y])
        _say_if_empty(ax, len(known))
    return figure


def learning_curves(table: pd.DataFrame, x: str, y: str, by: str, label: str) -> Figure:
    """One line for each level of `by`: the mean over people, and their own lines behind it."""
    figure, (ax,) = panels(1, (5.5, 3.0))
    for at, (level, rows) in enumerate(table.groupby(by, sort=False, observed=True)):
        wide = rows.pivot_table(y, x, "participant", observed=True)
        places = wide.index if pd.api.types.is_numeric_dtype(wide.index) else wide.index.astype(str)
        if wide.shape[1] > 1:
            ax.plot(places, wide.to_numpy(), color=colour(at), lw=0.6, alpha=0.25)
        ax.plot(places, wide.mean(axis=1), "o-", ms=3, color=colour(at), label=str(level))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel=x.replace("_", " ").capitalize(), ylabel=label)
    if len(table):
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def scalp_points(session: "Session", values: Array) -> pd.DataFrame:
    """Columns `channel, x, y, value` for `session.labels`, mirrored if the limb is the left."""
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
    """Title -> rows of `scalp_points`, of any number of people. Blue is a fall in power."""
    from mne.viz import plot_topomap

    figure, axes = panels(len(maps), (1.8 if len(maps) > 2 else 2.6, 2.4), across)
    means = [_by_place(rows) for rows in maps.values()]
    reach = max([1.0, *(one["value"].abs().quantile(0.98) for one in means if len(one))])
    scale = ScalarMappable(Normalize(-reach, reach), "RdBu" if fall_is_positive else "RdBu_r")
    for ax, title, rows in zip(axes, maps, means, strict=True):
        ax.set_title(title)
        if len(rows) < 4:
            ax.set_axis_off()
            _say_if_empty(ax, 0)
            continue
        values, places = rows["value"].to_numpy(), rows[["x", "y"]].to_numpy() / _HEAD * 0.095
        style = {"cmap": scale.cmap, "vlim": (-reach, reach), "contours": 0, "show": False}
        plot_topomap(values, places, axes=ax, sphere=0.095, extrapolate="head", **style)
    figure.colorbar(scale, ax=axes, label=label, shrink=0.85)
    return figure


def time_frequency(
    maps: Mapping[str, Array],
    times: Array,
    frequencies: Array,
    label: str = ERD_LABEL,
    fall_is_positive: bool = True,
    reach: float = 100,
) -> Figure:
    """Title -> (frequencies, times). NaN, as for what is not significant, is left blank."""
    figure, axes = panels(len(maps), (3.6, 2.6), across=2, share=True)
    norm = Normalize(-reach, reach)
    scale = ScalarMappable(norm, "RdBu" if fall_is_positive else "RdBu_r")
    for ax, (title, values) in zip(axes, maps.items(), strict=True):
        ax.pcolormesh(times, frequencies, values, cmap=scale.cmap, norm=norm, rasterized=True)
        ax.axvline(0, color="k", lw=0.8)
        ax.set(title=title, xlabel="Time from the cue (s)", ylabel="Frequency (Hz)")
        ax.label_outer()
    figure.colorbar(scale, ax=axes, label=label, extend="both")
    return figure


def mep_overlays(sweeps: pd.DataFrame, panel: str, by: str) -> Figure:
    """Rows of `sweep_table` from one session: each sweep, and the mean for each level of `by`."""
    groups = sweeps.groupby(panel, sort=False, observed=True)
    figure, axes = panels(len(groups), (1.9 if len(groups) > 3 else 2.8, 2.6), 5, share=True)
    levels = sorted(sweeps[by].unique(), key=str, reverse=True)
    reach = 100.0
    for ax, (title, rows) in zip(axes, groups, strict=True):
        for level, own in rows.groupby(by, observed=True):
            time, traces = own["time_ms"].iloc[0], np.array(list(own["sweep_uv"]))
            shade = colour(levels.index(level))
            lines = [np.column_stack([time, one]) for one in traces]
            ax.add_collection(LineCollection(lines, color=shade, lw=0.4, alpha=0.3))
            ax.plot(time, mean_of_known(traces), color=shade, lw=1.5)
            reach = max(reach, np.nanmax(np.abs(traces[:, time > 6]), initial=0))
        ax.set(title=str(title), xlabel="From the pulse (ms)")
    axes[0].set(ylabel="EMG (µV)", ylim=(-1.05 * reach, 1.05 * reach))  # the artefact may run off
    keys = [axes[0].plot([], [], color=colour(at))[0] for at in range(len(levels))]
    figure.legend(keys, [str(level) for level in levels], loc="outside right center")
    return figure


def cursor_clouds(
    clouds: Mapping[str, Array],
    labels: tuple[str, str],
    boxes: Mapping[str, Array] | None = None,
    marks: Mapping[str, Array] | None = None,
) -> Figure:
    """Title -> (points, 2) in ±1. A box is its span on x and on y; marks are drawn as crosses."""
    figure, axes = panels(len(clouds), (2.2 if len(clouds) > 3 else 2.7, 2.7), 5, share=True)
    for at, (ax, (title, points)) in enumerate(zip(axes, clouds.items(), strict=True)):
        alpha = float(np.clip(300 / max(len(points), 1), 0.04, 0.5))
        ax.plot(*points.T, ".", ms=3, color=colour(at), alpha=alpha, rasterized=True)
        if boxes and title in boxes:
            (left, right), (low, high) = boxes[title]
            ax.add_patch(Rectangle((left, low), right - left, high - low, fill=False, zorder=3))
        if marks and len(marks.get(title, ())):
            ax.plot(*marks[title].T, "+", color="k", ms=4, mew=0.6)
        ax.set(
            title=title, xlabel=labels[0], aspect="equal", xlim=(-1.08, 1.08), ylim=(-1.08, 1.08)
        )
        ax.set(xticks=(-1, 0, 1), yticks=(-1, 0, 1))
    axes[0].set_ylabel(labels[1])
    return figure


def connections(
    session: "Session", seeds: Sequence[str], targets: Sequence[str], strengths: Array
) -> pd.DataFrame:
    """Rows for `connectivity` from (seeds, targets) strengths, with 0 where not significant."""
    at = scalp_points(session, np.zeros(len(session.labels))).set_index("channel")[["x", "y"]]
    rows = [
        (*at.loc[seed], *at.loc[target], strengths[row, column])
        for row, seed in enumerate(seeds)
        for column, target in enumerate(targets)
    ]
    return pd.DataFrame(rows, columns=["x", "y", "to_x", "to_y", "value"])


def connectivity(networks: Mapping[str, pd.DataFrame], across: int = 6) -> Figure:
    """Title -> rows of `connections`, of any number of people, which are averaged."""
    figure, axes = panels(len(networks), (1.7 if len(networks) > 2 else 2.6, 2.3), across)
    means = [_by_place(rows, ("x", "y", "to_x", "to_y")) for rows in networks.values()]
    top = max([0.01, *(one["value"].max() for one in means if len(one))])
    scale = ScalarMappable(Normalize(0, top), "Reds")
    for ax, title, rows in zip(axes, networks, means, strict=True):
        ends = rows[["x", "y", "to_x", "to_y"]].to_numpy().reshape(-1, 2, 2)
        order = [at for at in np.argsort(rows["value"].to_numpy()) if rows["value"].iloc[at] > 0]
        shades = scale.to_rgba(rows["value"].to_numpy(float)[order])
        ax.add_collection(LineCollection(list(ends[order]), colors=shades, lw=1.2))
        ax.plot(*ends.reshape(-1, 2).T, "k.", ms=3)
        ax.add_patch(Circle((0, 0), _HEAD, fill=False))
        ax.plot((-0.15, 0, 0.15), (_HEAD - 0.01, _HEAD + 0.15, _HEAD - 0.01), "k", lw=1)
        ax.set(title=title, aspect="equal", xlim=(-1.25, 1.25), ylim=(-1.25, 1.35))
        ax.set_axis_off()
        _say_if_empty(ax, len(rows))
    figure.colorbar(scale, ax=axes, label="Significant |ciCOH|", shrink=0.8)
    return figure


def spectra(
    table: pd.DataFrame, value: str, panel: str, label: str, limit: float | None = None
) -> Figure:
    """Each person's `value` against the column `frequency`, as for coherence, and their mean."""
    groups = table.groupby(panel, sort=False, observed=True)
    figure, axes = panels(len(groups), (3.2, 2.6), share=True)
    for at, (ax, (title, rows)) in enumerate(zip(axes, groups, strict=True)):
        wide = rows.pivot_table(value, "frequency", "participant", observed=True)
        if wide.shape[1] > 1:
            ax.plot(wide.index, wide.to_numpy(), color=colour(at), lw=0.6, alpha=0.4)
        ax.plot(wide.index, wide.mean(axis=1), color=colour(at), lw=2)
        if limit is not None:
            ax.axhline(limit, color="0.3", ls=":", lw=1)
        ax.set(title=str(title), xlabel="Frequency (Hz)", ylabel=label)
        _say_if_empty(ax, wide.size)
    return figure


def _by_place(rows: pd.DataFrame, place: Sequence[str] = ("x", "y")) -> pd.DataFrame:
    """Mean values by electrode. A mirrored one falls near its twin, and not exactly on it."""
    rows = rows[np.isfinite(rows["value"].astype(float))][[*place, "value"]].astype(float)
    keys = []
    for pair in zip(place[::2], place[1::2], strict=True):
        spots, which = np.unique(rows[list(pair)].to_numpy() @ [1, 1j], return_inverse=True)
        near = np.abs(spots[:, None] - spots) < 0.07
        keys.append(near.argmax(axis=1)[which] if len(spots) else which)
    return rows.groupby(keys).mean() if len(rows) else rows


def _say_if_empty(ax: Axes, count: int) -> None:
    if not count:
        ax.text(0.5, 0.5, "too few data", ha="center", color="0.4", transform=ax.transAxes)
