"""Figures for a study's report.

Each plot returns a matplotlib `Figure`, which you can change, save, or give to `report.figure`.
None needs a display. A table is a pandas DataFrame with one row for each observation, and with
a `participant` column where participants are drawn apart.
"""

from analysis.figures._groups import group_plot, learning_curves, scatter_plot
from analysis.figures._panels import ERD_LABEL, colour, panels
from analysis.figures._scalp import scalp_maps, scalp_points
from analysis.figures._spectra import spectra, time_frequency

__all__ = [
    "ERD_LABEL",
    "colour",
    "group_plot",
    "learning_curves",
    "panels",
    "scalp_maps",
    "scalp_points",
    "scatter_plot",
    "spectra",
    "time_frequency",
]
