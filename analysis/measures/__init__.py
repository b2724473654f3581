"""The five studies' measures, as plain functions of arrays in µV or of MNE's Raw and Epochs.

ERD in percent is positive when power fell; in dB it is then negative.
"""

from analysis.measures._clean import common_average, forward_filter
from analysis.measures._coherence import coherence, coherence_limit, trpi
from analysis.measures._connectivity import cicoh, equal_trials, network_intensity, trial_spectra
from analysis.measures._erd import band_power, erd_db, erd_map, laterality_db, laterality_percent
from analysis.measures._layout import hemisphere_channels, inner_channels, regions, seed_channels
from analysis.measures._mep import ihi, meps
from analysis.measures._variance import inter_trial_variance
from bcicore.signal.spectra import erd_percent
from bcicore.tms.curves import fit_recruitment

__all__ = [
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
