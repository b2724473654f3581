"""The figures that only the IHI study has."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis import figures, stats
from analysis.figures._panels import say_if_empty
from analysis.studies.bivariate_ihi.blocks import IHI_LABEL
from analysis.studies.bivariate_ihi.terms import SIDES


def one_persons_ihi(blocks: pd.DataFrame) -> Figure:
    figure, (ax,) = figures.panels(1, (5.2, 3.2))
    places, names = np.arange(len(blocks)), list(blocks["block"])
    ax.vlines(places - 0.1, blocks["ihi_low"], blocks["ihi_high"], color=figures.colour(0))
    ax.plot(places - 0.1, blocks["ihi_percent"], "o", color=figures.colour(0), label="Triggered")
    every = blocks["all_pulses_ihi_percent"]
    ax.plot(places + 0.1, every, "o", color="0.3", mfc="w", label="All pulses")
    ax.axhline(100, color="0.4", ls=":", lw=1)
    ax.set(ylabel=IHI_LABEL, xlim=(-0.6, len(names) - 0.4), ylim=(0, None))
    ax.set_xticks(places, names)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def side_by_side(table: pd.DataFrame, titles: dict[str, str], label: str, line: float) -> Figure:
    """A `group_plot` by block of each column in `titles`, all on one scale."""
    figure = figures.group_plot(table, dict.fromkeys(titles, label), "block", line)
    limits = [ax.get_ylim() for ax in figure.axes]
    for ax, title in zip(figure.axes, titles.values(), strict=True):
        ax.set(title=title, ylim=(np.min(limits), np.max(limits)))
    return figure


def each_persons_r(correlations: pd.DataFrame) -> Figure:
    """A panel for each band, with each person's r for both sides; filled if significant."""
    bands = correlations.groupby("band", sort=False)
    figure, axes = figures.panels(len(bands), (3.6 if len(bands) == 1 else 1.9, 2.8), 4, share=True)
    for ax, (band, rows) in zip(axes, bands, strict=True):
        for at, side in enumerate(SIDES.values()):
            own = rows[rows["side"] == side]
            places, colour = at + np.linspace(-0.2, 0.2, len(own)), figures.colour(at)
            fills = [colour if p < stats.ALPHA else "w" for p in own["p"]]
            ax.scatter(places, own["r"], 22, fills, edgecolors=colour)
        ax.axhline(0, color="0.4", ls=":", lw=1)
        ax.set_xticks([0, 1], list(SIDES.values()))
        ax.set(title=_title(band), xlim=(-0.6, 1.6), ylim=(-1, 1))
        say_if_empty(ax, rows["r"].count())
    axes[0].set_ylabel("r of conditioned MEP with ERD")
    return figure


def ihi_against_erd(blocks: pd.DataFrame) -> Figure:
    """A panel for each side and band. `blocks` has a row for each session, block and band."""
    bands = blocks.groupby("band", sort=False)
    panels = [(column, band, rows) for column in SIDES for band, rows in bands]
    size = (3.4, 3.0) if len(bands) == 1 else (2.1, 2.4)
    figure, axes = figures.panels(len(panels), size, max(2, len(bands)))
    for ax, (column, band, rows) in zip(axes, panels, strict=True):
        _common_slope(ax, rows.dropna(subset=[column, "ihi_percent"]), column)
        ax.set(title=_title(band), xlabel=f"{SIDES[column].title()} ERD (%)")
    figure.supylabel(IHI_LABEL, fontsize="medium")
    return figure


def _common_slope(ax: Axes, rows: pd.DataFrame, x: str) -> None:
    """Each person's points and line. The lines share one slope, as the correlation assumes."""
    people = rows.groupby("participant")[[x, "ihi_percent"]]
    dx, dy = (rows[[x, "ihi_percent"]] - people.transform("mean")).to_numpy(float).T
    slope = dx @ dy / (dx @ dx) if dx.any() else np.nan
    for at, (_, own) in enumerate(people):
        ends = np.array([own[x].min(), own[x].max()])
        line = own["ihi_percent"].mean() + slope * (ends - own[x].mean())
        ax.plot(own[x], own["ihi_percent"], "o", ms=3.5, color=figures.colour(at))
        ax.plot(ends, line, color=figures.colour(at), lw=0.9)
    say_if_empty(ax, len(rows))


def _title(band: object) -> str:
    return str(band)[0].upper() + str(band)[1:]
