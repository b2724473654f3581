"""The studies' statistics. Every test gives a `Result`; missing or few data never raise."""

from analysis.stats._anova import mixed_anova, random_factor_anova, rm_anova, welch_anova
from analysis.stats._association import (
    correlation,
    correlations_by_person,
    jackknife_correlation,
    mixed_model,
    rm_correlation,
)
from analysis.stats._compare import (
    bonferroni,
    cell_means,
    mann_whitney,
    one_sample_t,
    paired_t,
    pairwise,
    proportions,
    wilcoxon,
)
from analysis.stats._result import ALPHA, Estimate, Result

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
