"""One page with a file's sweeps, its recruitment curves and its paired-pulse ratios."""

import base64
from io import BytesIO
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from analysis._foreign.sweeps.groups import KEYS, Groups
from analysis._foreign.sweeps.measure import MeasuredFile
from analysis._foreign.sweeps.options import SweepOptions
from analysis._report.html import render
from analysis.figures._panels import STYLE, colour, panels
from bcicore.errors import UserError

_BEFORE, _AFTER = 0.02, 0.02  # s shown before the pulse, and after the window
_MOST_PANELS, _MOST_CHANNELS = 30, 16


def write_sweep_report(
    path: Path, file: str, result: MeasuredFile, groups: Groups, options: SweepOptions
) -> None:
    channels = dict(list(groups.sweeps.groupby("channel", sort=False))[:_MOST_CHANNELS])
    drawn: list[tuple[Figure, str]] = []
    with matplotlib.rc_context(STYLE):
        if groups.curves:
            caption = "Dots are single sweeps, and open dots have no MEP. The line is the fit."
            drawn.append((_curves(groups, channels, options.intensity or ""), caption))
        if groups.ratios["ratio_percent"].notna().any():
            caption = "Under 100% is inhibition. Bars are 95% intervals."
            drawn.append((_ratios(groups), caption))
        for name, rows in channels.items():
            caption = f"{name or 'EMG'}: each sweep, and their mean in black. Grey is the window."
            if (more := len(rows.drop_duplicates(KEYS)) - _MOST_PANELS) > 0:
                caption += f" {more} more groups are not drawn."
            drawn.append((_sweeps(result, name, rows, options.window), caption))
        figures = [(_png(figure), caption) for figure, caption in drawn]
    content = {"notes": result.notes, "tables": groups.tables, "figures": figures}
    window = [f"{1000 * edge:g}" for edge in options.window]
    page = render("sweeps.html", simulated=False, name=file, window=window, **content)
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise UserError(
            f"Cannot write {path}: {error.strerror}. Choose another --report."
        ) from None


def _png(figure: Figure) -> str:
    figure.savefig(image := BytesIO(), format="png", dpi=130)
    return base64.b64encode(image.getvalue()).decode()


def _title(condition: str, intensity: float) -> str:
    return ", ".join(
        filter(None, [condition[:30], "" if np.isnan(intensity) else f"{intensity:g}"])
    )


def _curves(groups: Groups, channels: dict[str, pd.DataFrame], label: str) -> Figure:
    figure, axes = panels(len(channels), (5.0, 3.4), across=2)
    for ax, (channel, own) in zip(axes, channels.items(), strict=True):
        for at, (condition, rows) in enumerate(own.groupby("condition", sort=False)):
            x, shade = rows["intensity"], colour(at)
            fills = [shade if hit else "none" for hit in rows["hit"]]
            ax.scatter(
                x, rows["amplitude_uv"], 14, fills, edgecolors=shade, alpha=0.6, label=condition
            )
            if curve := groups.curves.get((channel, condition)):
                line = np.linspace(x.min(), x.max(), 100)
                ax.plot(line, curve.at(line), color=shade)
        ax.set(title=channel, xlabel=label.replace("_", " "), ylabel="MEP (µV, peak to peak)")
        if own["condition"].nunique() > 1:
            ax.legend()
    return figure


def _ratios(groups: Groups) -> Figure:
    channels = list(groups.ratios.groupby("channel", sort=False))[:_MOST_CHANNELS]
    figure, axes = panels(len(channels), (5.0, 3.2), across=2)
    for ax, (channel, rows) in zip(axes, channels, strict=True):
        places = np.arange(len(rows))
        ax.vlines(places, rows["low_percent"], rows["high_percent"], color=colour(0))
        ax.plot(places, rows["ratio_percent"], "o", color=colour(0))
        ax.axhline(100, color="0.4", ls=":", lw=1)
        names = list(map(_title, rows["condition"], rows["intensity"]))
        ax.set_xticks(places, names, rotation=45 if len("".join(names)) > 45 else 0)
        ax.set(title=channel, ylabel=f"MEP (% of {groups.alone})", xlim=(-0.6, len(rows) - 0.4))
        ax.set_ylim(bottom=0)
    return figure


def _sweeps(
    result: MeasuredFile, channel: str, rows: pd.DataFrame, window: tuple[float, float]
) -> Figure:
    traces = result.sweeps.channels[channel]
    times = np.arange(len(traces)) / result.sweeps.rate - result.sweeps.pulse_at
    shown = (times >= -_BEFORE) & (times <= window[1] + _AFTER)
    times, traces = times[shown], traces[shown]
    inside = (times >= window[0]) & (times < window[1])
    groups = list(rows.groupby(KEYS[1:], sort=False, dropna=False))[:_MOST_PANELS]
    figure, axes = panels(len(groups), (2.7, 2.2), across=3, share=True)
    limit = 50.0
    for ax, (key, own) in zip(axes, groups, strict=True):
        each = traces[:, own["column"]].T
        each = each - np.nanmedian(each[:, times < 0], axis=1, keepdims=True)
        lines = [np.column_stack([1000 * times, one]) for one in each]
        ax.axvspan(1000 * window[0], 1000 * window[1], color="0.93")
        ax.add_collection(LineCollection(lines, color=colour(0), lw=0.5, alpha=0.5, zorder=2))
        ax.plot(1000 * times, each.mean(axis=0), color="k", lw=1)
        ax.set(title=f"{_title(*key)} (n = {len(own)})", xlabel="From the pulse (ms)", ylabel="µV")
        ax.label_outer()
        limit = max(limit, np.nanmax(np.abs(each[:, inside])))
    # The scale fits the MEPs, so the artefact may be cut off.
    axes[0].set_ylim(-1.1 * limit, 1.1 * limit)
    return figure
