"""Two conditions, two groups, or one sample against a value."""

from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from analysis.stats._result import (
    ALPHA,
    FEWEST,
    Estimate,
    Result,
    left_out,
    no_spread,
    noncentrality,
    p_text,
    percentile_interval,
    too_few,
)
from bcicore.signal.streams import Array

Values = Any  # a sequence, or a Series indexed by participant; NaN where missing

_RESAMPLES = 2000


def complete(*columns: Values) -> tuple[Array, tuple[str, ...]]:
    """(columns, participants) of those who have every value, and a note naming the others."""
    table = pd.concat([pd.Series(one, dtype=float) for one in columns], axis=1)
    known = np.isfinite(table).all(axis=1)
    return table[known].to_numpy().T, left_out(table.index[~known])


def cell_means(table: pd.DataFrame, value: str, within: str | list[str]) -> pd.DataFrame:
    """One row a participant and one column a level, in order of appearance or of category."""
    factors = [within] if isinstance(within, str) else within
    means = table.groupby(["participant", *factors], observed=True)[value].mean().astype(float)
    wide = means.replace([np.inf, -np.inf], np.nan).unstack(factors).dropna(axis=1, how="all")
    if len(factors) == 1 and not isinstance(table[factors[0]].dtype, pd.CategoricalDtype):
        return wide[[level for level in table[factors[0]].unique() if level in wide]]
    return wide


def normality(values: Array) -> tuple[str, ...]:
    p = stats.shapiro(values).pvalue if np.ptp(values) and len(values) <= 5000 else 1.0
    return (f"Not normal by Shapiro-Wilk ({p_text(p)}).",) if p < ALPHA else ()


def one_sample_t(name: str, values: Values, against: float = 0.0) -> Result:
    (known,), notes = complete(values)
    label = f"mean − {against:g}" if against else "mean"
    return _t(name, "one-sample t-test", known - against, label, "Cohen's d", notes)


def paired_t(name: str, first: Values, second: Values) -> Result:
    """The difference is first minus second."""
    (a, b), notes = complete(first, second)
    return _t(name, "paired t-test", a - b, "mean difference", "Cohen's dz", notes)


def pairwise(name: str, table: pd.DataFrame, value: str, within: str) -> list[Result]:
    """Paired t-tests of every two levels, Bonferroni-corrected, each on everyone who has both."""
    wide = cell_means(table, value, within)
    pairs = combinations(wide.columns, 2)
    return bonferroni([paired_t(f"{name}: {a} − {b}", wide[a], wide[b]) for a, b in pairs])


def bonferroni(results: list[Result]) -> list[Result]:
    """A family of tests that follows an ANOVA."""
    count = len(results)
    note = f"Bonferroni p, of {count}; the intervals are not corrected."
    return [
        replace(one, p=float(np.minimum(one.p * count, 1)), notes=(*one.notes, note), post_hoc=True)
        for one in results
    ]


def wilcoxon(name: str, first: Values, second: Values) -> Result:
    test = "Wilcoxon signed-rank test"
    (a, b), notes = complete(first, second)
    change = a - b
    if len(change) < FEWEST:
        return too_few(name, test, len(change), notes)
    if not change.any():
        return no_spread(name, test, len(change), notes)
    found = stats.wilcoxon(change)
    moved = change[change != 0]
    sizes = _rank_biserial(np.vstack([moved, _resampled(moved)]))
    if len(moved) < 6:
        notes += ("With fewer than 6 pairs this test cannot reach p < .05.",)
    effect = percentile_interval("rank-biserial r", sizes[0], sizes[1:])
    medians = np.median(_resampled(change), axis=1)
    estimate = percentile_interval("median difference", np.median(change), medians)
    statistic, p = float(found.statistic), float(found.pvalue)
    return Result(name, test, len(change), "W", statistic, (), p, effect, estimate, notes)


def mann_whitney(name: str, first: Values, second: Values) -> Result:
    """The rank-sum test of two separate groups. The effect is positive if the first is larger."""
    test = "Mann-Whitney rank-sum test"
    ((a,), missing_a), ((b,), missing_b) = complete(first), complete(second)
    notes = (*missing_a, *missing_b, f"Groups of {len(a)} and {len(b)}.")
    if min(len(a), len(b)) < FEWEST:
        return too_few(name, test, min(len(a), len(b)), notes)
    if not np.ptp([*a, *b]):
        return no_spread(name, test, len(a) + len(b), notes)
    found = stats.mannwhitneyu(a, b)
    many_a, many_b = _resampled(a), _resampled(b, seed=1)
    again = stats.mannwhitneyu(many_a, many_b, axis=1, method="asymptotic").statistic
    scale = 2 / (len(a) * len(b))
    effect = percentile_interval("rank-biserial r", found.statistic * scale - 1, again * scale - 1)
    medians = np.median(many_a, axis=1) - np.median(many_b, axis=1)
    estimate = percentile_interval("difference of medians", np.median(a) - np.median(b), medians)
    statistic, p = float(found.statistic), float(found.pvalue)
    return Result(name, test, len(a) + len(b), "U", statistic, (), p, effect, estimate, notes)


def proportions(name: str, first: tuple[int, int], second: tuple[int, int]) -> list[Result]:
    """Two counts, each as (hits, out of): χ² with no continuity correction, and Fisher's test."""
    from statsmodels.stats.proportion import confint_proportions_2indep

    tests, n = ("χ² test", "Fisher's exact test"), min(first[1], second[1])
    counts = np.array([[hits, total - hits] for hits, total in (first, second)])
    notes = (f"{first[0]} of {first[1]} against {second[0]} of {second[1]}.",)
    if n < FEWEST:
        return [too_few(name, test, n, notes) for test in tests]
    if not counts.sum(axis=0).all():
        return [no_spread(name, test, n, notes) for test in tests]
    chi, p = map(float, stats.chi2_contingency(counts, correction=False)[:2])
    low, high = confint_proportions_2indep(*first, *second, method="newcomb")
    gap = first[0] / first[1] - second[0] / second[1]
    effect = Estimate("difference in share", gap, float(low), float(high))
    odds, exact = map(float, stats.fisher_exact(counts))
    return [
        Result(name, tests[0], n, "χ²", chi, (1,), p, effect, notes=notes),
        Result(name, tests[1], n, "odds ratio", odds, (), exact, effect, notes=notes),
    ]


def _t(name: str, test: str, values: Array, label: str, size: str, notes: tuple) -> Result:
    n = len(values)
    if n < FEWEST:
        return too_few(name, test, n, notes)
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        return no_spread(name, test, n, notes)
    found = stats.ttest_1samp(values, 0.0)
    t, reach = float(found.statistic), 5 + 2 * abs(float(found.statistic))
    limits = noncentrality(lambda shift: stats.nct.cdf(t, n - 1, shift), t - reach, t + reach)
    effect = Estimate(size, *(one / n**0.5 for one in (t, *limits)))
    estimate = Estimate(label, float(values.mean()), *map(float, found.confidence_interval()))
    notes += normality(values)
    return Result(name, test, n, "t", t, (n - 1,), float(found.pvalue), effect, estimate, notes)


def _resampled(values: Array, seed: int = 0) -> Array:
    return np.random.default_rng(seed).choice(values, (_RESAMPLES, len(values)))


def _rank_biserial(changes: Array) -> Array:
    ranks = stats.rankdata(np.abs(changes), axis=1)
    return (ranks * np.sign(changes)).sum(axis=1) / ranks.sum(axis=1)
