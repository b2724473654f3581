"""Plots against frequency: time-frequency maps and spectra."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from analysis.figures._panels import ERD_LABEL, colour, panels, say_if_empty
from bcicore.signal.streams import Array


def time_frequency(
    maps: Mapping[str, Array],
    times: Array,
    frequencies: Array,
    label: str = ERD_LABEL,
    fall_is_positive: bool = True,
    limit: float = 100,
) -> Figure:
    """Draw time-frequency maps, all on one colour scale.

    Parameters
    ----------
    maps : mapping of str to array, shape (frequencies, times)
        Each panel's title and its values, such as one channel of `ErdMap.percent`. NaN is left
        blank, so it can hide what is not significant.
    times : array, shape (times,)
        Seconds from the cue. A vertical line marks 0.
    frequencies : array, shape (frequencies,)
        In Hz.
    label : str
        The colour bar's label, with the unit.
    fall_is_positive : bool
        True for ERD in percent, and False for ERD in dB. Either way, a fall in power is blue.
    limit : float
        The colour scale runs from `-limit` to `limit`, in the unit of the values.

    Returns
    -------
    matplotlib.figure.Figure
        One panel for each map, and a colour bar.
    """
    figure, axes = panels(len(maps), (3.6, 2.6), across=2, share=True)
    norm = Normalize(-limit, limit)
    scale = ScalarMappable(norm, "RdBu" if fall_is_positive else "RdBu_r")
    for ax, (title, values) in zip(axes, maps.items(), strict=True):
        ax.pcolormesh(times, frequencies, values, cmap=scale.cmap, norm=norm, rasterized=True)
        ax.axvline(0, color="k", lw=0.8)
        ax.set(title=title, xlabel="Time from the cue (s)", ylabel="Frequency (Hz)")
        ax.label_outer()
    figure.colorbar(scale, ax=axes, label=label, extend="both")
    return figure


def spectra(
    table: pd.DataFrame, value: str, panel: str, label: str, limit: float | None = None
) -> Figure:
    """Plot each participant's spectrum as a thin line, and their mean as a thick one.

    Parameters
    ----------
    table : pandas.DataFrame
        Has the columns `participant`, `frequency` (Hz), `value` and `panel`. A participant's rows
        at one frequency are averaged.
    value : str
        The column to plot, such as coherence or power.
    panel : str
        The column that names the condition.
    label : str
        The label of the vertical axis, with the unit.
    limit : float, optional
        Where to draw a dotted horizontal line, such as at `measures.coherence_limit`.

    Returns
    -------
    matplotlib.figure.Figure
        One panel for each condition, all on one scale.
    """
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
        say_if_empty(ax, wide.size)
    return figure
