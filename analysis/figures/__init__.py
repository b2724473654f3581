"""Figures for a study's report.

Each plot returns a matplotlib `Figure`, which you can change, save, or give to `report.figure`.
None needs a display. A table is a pandas DataFrame with one row for each observation, and with
a `participant` column where participants are drawn apart.
"""

from analysis.figures._groups import group_plot, learning_curves, scatter_plot, split_plot
from analysis.figures._panels import ERD_LABEL, STYLE, colour, panels
from analysis.figures._scalp import MIRRORED, connections, connectivity, scalp_maps, scalp_points
from analysis.figures._spectra import spectra, time_frequency
from analysis.figures._trials import cursor_clouds, mep_overlays
from analysis.measures._erd import mean_of_known

# ruff: noqa: F401
# Only these names are public. The others above serve the built-in studies, and may change.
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
