"""The studies' statistics. Every test gives a `Result`; missing or few data never raise."""

from analysis._stats.anova import mixed_anova, random_factor_anova, rm_anova, welch_anova
from analysis._stats.association import (
    correlation,
    correlations_by_person,
    jackknife_correlation,
    mixed_model,
    rm_correlation,
)
from analysis._stats.compare import (
    bonferroni,
    cell_means,
    mann_whitney,
    one_sample_t,
    paired_t,
    pairwise,
    proportions,
    wilcoxon,
)
from analysis._stats.result import ALPHA, Estimate, Result

__all__ = [
    "ALPHA",
    "Estimate",
    "Result",
    "bonferroni",
    "cell_means",
    "correlation",
    "correlations_by_person",
    "jackknife_correlation",
    "mann_whitney",
    "mixed_anova",
    "mixed_model",
    "one_sample_t",
    "paired_t",
    "pairwise",
    "proportions",
    "random_factor_anova",
    "rm_anova",
    "rm_correlation",
    "welch_anova",
    "wilcoxon",
]
