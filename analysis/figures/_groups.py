"""Plots of a table with many participants: conditions, correlations and learning."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import stats

from analysis.figures._panels import colour, panels, say_if_empty
from analysis.stats import cell_means


def group_plot(
    table: pd.DataFrame,
    values: Mapping[str, str],
    within: str,
    reference: float | None = None,
    across: int = 3,
) -> Figure:
    """Plot each participant's mean in each condition, and the mean of the group.

    A grey line joins one participant's points. The black bar is the group's mean with its 95%
    confidence interval from Student's t, drawn if three or more participants have data. It shows
    the spread between participants, so two bars can overlap though a paired test is significant.

    Parameters
    ----------
    table : pandas.DataFrame
        Has the columns `participant`, `within` and those in `values`. A participant's rows in one
        condition are averaged.
    values : mapping of str to str
        For each panel, the column to plot and its axis label, with the unit.
    within : str
        The column that names the condition.
    reference : float, optional
        Where to draw a dotted horizontal line, in the unit of the values.
    across : int
        The largest number of panels in a row.

    Returns
    -------
    matplotlib.figure.Figure
        One panel for each entry of `values`.
    """
    figure, axes = panels(len(values), (3.4 if len(values) > 1 else 4.8, 3.2), across)
    for ax, (value, label) in zip(axes, values.items(), strict=True):
        wide = cell_means(table, value, within)
        places = np.arange(wide.shape[1]) + np.linspace(-0.18, -0.04, len(wide))[:, None]
        ax.plot(places.T, wide.to_numpy().T, color="0.8", lw=0.7, zorder=1)
        for at, level in enumerate(wide):
            ax.plot(places[:, at], wide[level], "o", ms=4, color=colour(at), alpha=0.8)
            if len(known := wide[level].dropna()) > 2:
                margin = stats.t.ppf(0.975, len(known) - 1) * known.sem()
                ax.errorbar(at + 0.14, known.mean(), margin, fmt="s", color="k", ms=4, capsize=3)
        if reference is not None:
            ax.axhline(reference, color="0.4", ls=":", lw=1)
        ax.set_xticks(range(wide.shape[1]), [str(level) for level in wide])
        ax.set(ylabel=label, xlim=(-0.6, max(wide.shape[1], 1) - 0.4))
        say_if_empty(ax, wide.size)
    return figure


def split_plot(table: pd.DataFrame, value: str, within: str, panel: str, label: str) -> Figure:
    """Draw a `group_plot` for each level of `panel`, all on one scale, with a line at zero."""
    parts = {str(name): rows[value] for name, rows in table.groupby(panel, observed=True)}
    figure = group_plot(table.assign(**parts), dict.fromkeys(parts, label), within, 0, across=2)
    limits = [ax.get_ylim() for ax in figure.axes[: len(parts)]]
    for ax, name in zip(figure.axes, parts, strict=False):
        ax.set(title=name.capitalize(), ylim=(np.min(limits), np.max(limits)))
    return figure


def scatter_plot(
    table: pd.DataFrame, pairs: Sequence[tuple[str, str]], labels: Mapping[str, str]
) -> Figure:
    """Plot pairs of columns against each other, each with its least-squares line.

    Each row is one point. A row is left out of a panel if it lacks either value. The line is drawn
    if x has three or more different values.

    Parameters
    ----------
    table : pandas.DataFrame
        Has the numeric columns named in `pairs`.
    pairs : sequence of (str, str)
        The x column and the y column of each panel.
    labels : mapping of str to str
        Each column's axis label, with the unit.

    Returns
    -------
    matplotlib.figure.Figure
        One panel for each pair.
    """
    figure, axes = panels(len(pairs), across=2 if len(pairs) == 4 else 3)
    for ax, (x, y) in zip(axes, pairs, strict=True):
        known = table[[x, y]].astype(float).replace([np.inf, -np.inf], np.nan).dropna()
        ax.plot(known[x], known[y], "o", ms=4, color=colour(0), alpha=0.7)
        if known[x].nunique() > 2:
            line, ends = stats.linregress(known[x], known[y]), known[x].agg(["min", "max"])
            ax.plot(ends, line.intercept + line.slope * ends, color="k", lw=1)
        ax.set(xlabel=labels[x], ylabel=labels[y])
        say_if_empty(ax, len(known))
    return figure


def learning_curves(table: pd.DataFrame, x: str, y: str, by: str, label: str) -> Figure:
    """Plot how a value changes over trials, blocks or days, with one curve for each condition.

    A thick line is the mean over participants, each with the same weight. The thin lines behind it
    are the participants.

    Parameters
    ----------
    table : pandas.DataFrame
        Has the columns `participant`, `x`, `y` and `by`. A participant's rows at one `x` are
        averaged.
    x : str
        The column for the horizontal axis, such as the block's number.
    y : str
        The column to plot.
    by : str
        The column that names the condition.
    label : str
        The label of the vertical axis, with the unit.

    Returns
    -------
    matplotlib.figure.Figure
        One panel, with a legend of the conditions.
    """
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
