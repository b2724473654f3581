"""Measures of EEG and EMG, as plain functions that work on any data.

Signals are arrays in µV with time on the last axis. Most functions also take MNE's Raw or Epochs,
and convert their volts to µV. They use every channel of such an object, so pick the channels first.

When power falls, event-related desynchronisation (ERD) is positive in percent and negative in dB.
"""

from analysis.measures._clean import common_average, forward_filter
from analysis.measures._coherence import Spectrum, coherence, coherence_limit, trpi
from analysis.measures._connectivity import (
    Connectivity,
    Network,
    cicoh,
    equal_trials,
    network_intensity,
    trial_spectra,
)
from analysis.measures._erd import (
    ErdMap,
    band_power,
    erd_db,
    erd_map,
    laterality_db,
    laterality_percent,
)
from analysis.measures._layout import hemisphere_channels, inner_channels, regions, seed_channels
from analysis.measures._mep import ihi, meps
from analysis.measures._variance import Peak, VarianceMap, inter_trial_variance
from bcicore.signal.spectra import erd_percent
from bcicore.tms.curves import Recruitment, fit_recruitment

__all__ = [
    "Connectivity",
    "ErdMap",
    "Network",
    "Peak",
    "Recruitment",
    "Spectrum",
    "VarianceMap",
    "band_power",
    "cicoh",
    "coherence",
    "coherence_limit",
    "common_average",
    "equal_trials",
    "erd_db",
    "erd_map",
    "erd_percent",
    "fit_recruitment",
    "forward_filter",
    "hemisphere_channels",
    "ihi",
    "inner_channels",
    "inter_trial_variance",
    "laterality_db",
    "laterality_percent",
    "meps",
    "network_intensity",
    "regions",
    "seed_channels",
    "trial_spectra",
    "trpi",
]
