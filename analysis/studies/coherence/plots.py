"""The coherence study's own figures. `examples` has one session's row for each task."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from analysis import figures
from analysis.studies.coherence.terms import ACTIVE, BETA, TASKS
from bcicore.signal.streams import Array

_TRPI = "TRPI (%),\npositive: power rose"


def signals(examples: pd.DataFrame, spectra: pd.DataFrame, limit: float) -> Figure:
    figure, axes = figures.panels(9, (3.0, 1.8))
    power, rise, coherence = axes[6:]
    for at, one in enumerate(examples.itertuples()):
        for row, samples in enumerate((one.eeg, one.emg)):
            _trace(axes[3 * row + at], samples, figures.colour(at))
            if at:
                axes[3 * row + at].sharey(axes[3 * row])
        axes[at].set_title(one.task.title(), color=figures.colour(at))
        axes[3 + at].set_xlabel("Time (s)")
    axes[0].set_ylabel("EEG at Cz (µV)")
    axes[3].set_ylabel("EMG (µV)")
    for at, task in enumerate(TASKS):
        shade = figures.colour(at)
        power.plot(spectra["frequency"], np.log10(spectra[f"{task}_power"]), color=shade)
        if task in ACTIVE:
            rise.plot(spectra["frequency"], spectra[f"{task}_trpi_percent"], color=shade)
    rise.axhline(0, color="0.4", lw=0.6)
    coherence.plot(spectra["frequency"], spectra["coherence"], color=figures.colour(0))
    coherence.axhline(limit, color="0.3", ls=":", lw=1, label="99% limit")
    coherence.set_ylim(0, max(0.2, coherence.get_ylim()[1]))
    coherence.legend(loc="upper right", handlelength=1.2)
    labels = ("log₁₀ power (µV²/Hz)", _TRPI, "EEG-EMG coherence")
    for ax, label in zip(axes[6:], labels, strict=True):
        ax.axvspan(*BETA, color="0.93", zorder=0)
        ax.set(xlabel="Frequency (Hz)", ylabel=label)
    return figure


def seconds(examples: pd.DataFrame) -> Figure:
    figure, axes = figures.panels(6, (2.9, 1.9), share=True)
    for row, (column, name) in enumerate((("eeg_power", "EEG"), ("emg_power", "Rectified EMG"))):
        logs, own = [np.log10(one) for one in examples[column]], axes[3 * row : 3 * row + 3]
        norm = Normalize(*np.nanpercentile(np.vstack(logs), [2, 99.5]))
        for ax, values, one in zip(own, logs, examples.itertuples(), strict=True):
            times = np.arange(len(values)) + 0.5
            ax.pcolormesh(times, one.frequencies, values.T, norm=norm, rasterized=True)
            ax.set(title=f"{name}, {one.task}", xlabel="Time (s)", ylabel="Frequency (Hz)")
            ax.label_outer()
        figure.colorbar(ScalarMappable(norm), ax=own, label="log₁₀ µV²/Hz")
    return figure


def trpi_spectra(long: pd.DataFrame) -> Figure:
    """Columns `participant, frequency, panel, value`."""
    groups = long.sort_values("panel").groupby("panel")
    figure, axes = figures.panels(len(groups), (3.2, 2.2), across=2, share=True)
    for at, (ax, (title, rows)) in enumerate(zip(axes, groups, strict=True)):
        wide = rows.pivot_table("value", "frequency", "participant")
        if wide.size:
            ax.plot(wide.index, wide.to_numpy(), color=figures.colour(at // 2), lw=0.6, alpha=0.4)
            ax.plot(wide.index, wide.mean(axis=1), color=figures.colour(at // 2), lw=2)
        ax.axhline(0, color="0.4", lw=0.6)
        ax.axvspan(*BETA, color="0.93", zorder=0)
        ax.set(title=title, xlabel="Frequency (Hz)", ylabel=_TRPI)
        ax.label_outer()
    return figure


def emg_by_level(contractions: pd.DataFrame) -> Figure:
    figure, axes = figures.panels(len(contractions), (3.6, 1.7), across=2, share=True)
    for ax, one in zip(axes, contractions.itertuples(), strict=True):
        _trace(ax, one.emg, figures.colour(0))
        ax.set(title=f"{one.level:g}% of MVC", xlabel="Time (s)", ylabel="EMG (µV)")
    return figure


def _trace(ax: Axes, second: Array, colour: str) -> None:
    ax.plot(np.arange(len(second)) / len(second), second, color=colour, lw=0.6)
