"""Statistical tests for a study, with effect sizes and 95% confidence intervals.

Every test gives a `Result`, or a list of them. Tests are two-sided, and `ALPHA` (0.05) is the level
of significance. NaN and infinite values count as missing. Most tests need three participants. With
too few data a test raises no error: its `Result.problem` says why it was not made.
"""

from analysis.stats._anova import mixed_anova, random_factor_anova, rm_anova, welch_anova
from analysis.stats._association import (
    correlation,
    correlations_by_person,
    jackknife_correlation,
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
from analysis.stats._mixed import mixed_model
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
