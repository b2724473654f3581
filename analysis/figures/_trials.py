"""Plots of single trials: EMG sweeps and cursor positions."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from analysis.figures._panels import colour, panels
from analysis.measures._erd import mean_of_known
from bcicore.signal.streams import Array


def mep_overlays(sweeps: pd.DataFrame, panel: str, by: str) -> Figure:
    """Draw one session's EMG sweeps on top of each other, with a mean for each level of `by`.

    `sweeps` comes from `sweep_table`. Each level of the column `panel` gets its own panel.
    """
    groups = sweeps.groupby(panel, sort=False, observed=True)
    across = 3 if len(groups) == 6 else 4 if len(groups) in (7, 8) else 5
    figure, axes = panels(len(groups), (1.9 if len(groups) > 3 else 2.8, 2.6), across, share=True)
    levels = sorted(sweeps[by].unique(), key=str, reverse=True)
    limit = 100.0
    for ax, (title, rows) in zip(axes, groups, strict=True):
        for level, own in rows.groupby(by, observed=True):
            time, traces = own["time_ms"].iloc[0], np.array(list(own["sweep_uv"]))
            shade = colour(levels.index(level))
            lines = [np.column_stack([time, one]) for one in traces]
            ax.add_collection(LineCollection(lines, color=shade, lw=0.4, alpha=0.3))
            ax.plot(time, mean_of_known(traces), color=shade, lw=1.5)
            limit = max(limit, np.nanmax(np.abs(traces[:, time > 6]), initial=0))
        ax.set(title=str(title), xlabel="From the pulse (ms)")
        ax.tick_params(labelbottom=True)
    # The scale fits the MEPs, so the artefact of the first 6 ms may be cut off.
    axes[0].set(ylabel="EMG (µV)", ylim=(-1.05 * limit, 1.05 * limit))
    keys = [axes[0].plot([], [], color=colour(at))[0] for at in range(len(levels))]
    figure.legend(keys, [str(level) for level in levels], loc="outside right center")
    return figure


def cursor_clouds(
    clouds: Mapping[str, Array],
    labels: tuple[str, str],
    boxes: Mapping[str, Array] | None = None,
    marks: Mapping[str, Array] | None = None,
) -> Figure:
    """Draw where the cursor was, with one panel for each title.

    `clouds` and `marks` hold (points, 2) positions from -1 to 1, drawn as dots and as crosses. A
    box is ((left, right), (bottom, top)). `labels` names the x and y axes.
    """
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
