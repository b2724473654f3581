"""The figures that only the ERD-triggered study has."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis import figures
from analysis.measures._erd import mean_of_known

_FIRST_MS = 6  # the artefact before this would set the scale


def mean_waves(sweeps: pd.DataFrame) -> Figure:
    """Each person's mean MEP at each timing, without and with the bar: the paper's figure 7."""
    timings, people = list(sweeps["timing"].unique()), sweeps.groupby("participant")
    figure, axes = figures.panels(2 * len(people), (2.0 if len(people) > 1 else 3.0, 1.6), 4)
    for (who, own), left, right in zip(people, axes[::2], axes[1::2], strict=True):
        own = own[own["session"] == own["session"].min()]  # sessions may differ in their rate
        right.sharey(left)
        left.set_ylabel("EMG (µV)")
        time = own["time_ms"].iloc[0]
        for ax, bar in ((left, "no bar"), (right, "with bar")):
            for timing, rows in own[own["feedback"] == bar].groupby("timing"):
                mean = mean_of_known(np.array(list(rows["sweep_uv"])))[time > _FIRST_MS]
                colour = figures.colour(timings.index(timing))
                ax.plot(time[time > _FIRST_MS], mean, color=colour, lw=1)
            ax.set(title=f"{who}, {bar}", xlim=(0, time[-1]))
    keys = [axes[0].plot([], [], color=figures.colour(at))[0] for at in range(len(timings))]
    figure.legend(keys, timings, loc="outside upper center", ncols=min(len(timings), 6))
    figure.supxlabel("From the pulse (ms)", size="medium")
    return figure
