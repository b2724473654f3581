"""Tests that compare two conditions, two groups, or one sample with a fixed value."""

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
    """The values of those who lack none, as (columns, participants), and a note on the others."""
    table = pd.concat([pd.Series(one, dtype=float) for one in columns], axis=1)
    known = np.isfinite(table).all(axis=1)
    return table[known].to_numpy().T, left_out(table.index[~known])


def cell_means(table: pd.DataFrame, value: str, within: str | list[str]) -> pd.DataFrame:
    """Average each participant's rows in each condition.

    Parameters
    ----------
    table : pandas.DataFrame
        One row for each observation, with a `participant` column.
    value : str
        The column to average, in any unit. NaN is left out.
    within : str or list of str
        The column that names the condition, or several such columns.

    Returns
    -------
    pandas.DataFrame, shape (participants, conditions)
        The means, indexed by participant, with NaN where a participant has no data. A condition
        that nobody has gets no column. With one factor, the columns are in the order of its
        categories, or else of first appearance. With several, they are a MultiIndex.
    """
    factors = [within] if isinstance(within, str) else within
    means = table.groupby(["participant", *factors], observed=True)[value].mean().astype(float)
    wide = means.replace([np.inf, -np.inf], np.nan).unstack(factors).dropna(axis=1, how="all")
    if len(factors) == 1 and not isinstance(table[factors[0]].dtype, pd.CategoricalDtype):
        return wide[[level for level in table[factors[0]].unique() if level in wide]]
    return wide


def normality(values: Array) -> tuple[str, ...]:
    """A note if the Shapiro-Wilk test rejects normality. Over 5000 values are not tested."""
    p = stats.shapiro(values).pvalue if np.ptp(values) and len(values) <= 5000 else 1.0
    return (f"Not normal by Shapiro-Wilk ({p_text(p)}).",) if p < ALPHA else ()


def one_sample_t(name: str, values: Values, against: float = 0.0) -> Result:
    """Test whether a mean differs from a fixed value, with Student's t-test.

    A note says if the Shapiro-Wilk test rejects normality.

    Parameters
    ----------
    name : str
        What is asked, such as "ERD (%): post − pre". The report shows it beside the result.
    values : array or pandas.Series, shape (participants,)
        One value for each participant, in any unit. Missing values are left out.
    against : float
        The mean under the null hypothesis, in the same unit.

    Returns
    -------
    Result
        `estimate` is the mean minus `against`. `effect` is Cohen's d, with its interval from the
        noncentral t distribution (Cumming and Finch 2001).
    """
    (known,), notes = complete(values)
    label = f"mean − {against:g}" if against else "mean"
    return _t_result(name, "one-sample t-test", known - against, label, "Cohen's d", notes)


def paired_t(name: str, first: Values, second: Values) -> Result:
    """Compare two conditions in the same participants, with Student's paired t-test.

    A note says if the Shapiro-Wilk test rejects normality of the differences.

    Parameters
    ----------
    name : str
        What is asked, such as "ERD (%): post − pre". The report shows it beside the result.
    first, second : array or pandas.Series, shape (participants,)
        The two conditions, in the same unit. Give two Series (paired by index) or two arrays.
        A pair with a missing value is left out.

    Returns
    -------
    Result
        `estimate` is the mean of `first` minus `second`. `effect` is Cohen's dz, which is that mean
        divided by the standard deviation of the differences. Its interval is from the noncentral t
        distribution (Cumming and Finch 2001).
    """
    (a, b), notes = complete(first, second)
    return _t_result(name, "paired t-test", a - b, "mean difference", "Cohen's dz", notes)


def pairwise(name: str, table: pd.DataFrame, value: str, within: str) -> list[Result]:
    """Compare every two conditions with `paired_t`, and correct the p values with `bonferroni`.

    A participant's rows in one condition are averaged. Each test uses everyone who has both of its
    conditions, so n can differ between the tests.

    Parameters
    ----------
    name : str
        What is asked, such as "ERD (%): post − pre". The report shows it beside the result.
    table : pandas.DataFrame
        One row for each observation, with a `participant` column.
    value : str
        The column to test, in any unit.
    within : str
        The column that names the condition.

    Returns
    -------
    list of Result
        One for each pair, named like "name: A − B", with conditions ordered as in `cell_means`.
    """
    wide = cell_means(table, value, within)
    pairs = combinations(wide.columns, 2)
    return bonferroni([paired_t(f"{name}: {a} − {b}", wide[a], wide[b]) for a, b in pairs])


def bonferroni(results: list[Result]) -> list[Result]:
    """Correct a family of tests: multiply each p by the number of tests, up to a p of 1.

    Parameters
    ----------
    results : list of Result
        The whole family. A test that could not be made counts too.

    Returns
    -------
    list of Result
        Copies in the same order, with the corrected `p`, a note, and `post_hoc` set. The confidence
        intervals are not corrected.
    """
    count = len(results)
    note = f"Bonferroni p, of {count}; the intervals are not corrected."
    return [
        replace(one, p=float(np.minimum(one.p * count, 1)), notes=(*one.notes, note), post_hoc=True)
        for one in results
    ]


def wilcoxon(name: str, first: Values, second: Values) -> Result:
    """Compare two conditions in the same participants, with Wilcoxon's signed-rank test.

    The test is `scipy.stats.wilcoxon`, which drops differences of zero. The intervals are
    percentile bootstraps with 2000 resamples and a fixed seed.

    Parameters
    ----------
    name : str
        What is asked, such as "ERD (%): post − pre". The report shows it beside the result.
    first, second : array or pandas.Series, shape (participants,)
        The two conditions, in the same unit. Give two Series (paired by index) or two arrays.
        A pair with a missing value is left out.

    Returns
    -------
    Result
        The statistic W is the smaller of the two rank sums. `estimate` is the median of `first`
        minus `second`. `effect` is the rank-biserial r (Kerby 2014), from −1 to 1, and positive if
        `first` is larger. `n` includes the pairs that do not differ.
    """
    test = "Wilcoxon signed-rank test"
    (a, b), notes = complete(first, second)
    change = a - b
    if len(change) < FEWEST:
        return too_few(name, test, len(change), notes)
    if not change.any():
        return no_spread(name, test, len(change), notes)
    found = stats.wilcoxon(change)
    nonzero = change[change != 0]
    sizes = _rank_biserial(np.vstack([nonzero, _resampled(nonzero)]))
    if len(nonzero) < 6:
        notes += ("With fewer than 6 pairs this test cannot reach p < .05.",)
    effect = percentile_interval("rank-biserial r", sizes[0], sizes[1:])
    medians = np.median(_resampled(change), axis=1)
    estimate = percentile_interval("median difference", np.median(change), medians)
    statistic, p = float(found.statistic), float(found.pvalue)
    return Result(name, test, len(change), "W", statistic, (), p, effect, estimate, notes)


def mann_whitney(name: str, first: Values, second: Values) -> Result:
    """Compare two separate groups, with the Mann-Whitney rank-sum test.

    The test is `scipy.stats.mannwhitneyu`. The intervals are percentile bootstraps with 2000
    resamples and a fixed seed.

    Parameters
    ----------
    name : str
        What is asked, such as "ERD (%): post − pre". The report shows it beside the result.
    first, second : array or pandas.Series, shape (participants,)
        Each group's values, in the same unit. The groups may differ in size, and each needs three
        values. Missing values are left out.

    Returns
    -------
    Result
        The statistic is the first group's U. `estimate` is the first median minus the second.
        `effect` is the rank-biserial r (Kerby 2014), from −1 to 1, and positive if `first` is
        larger. `n` counts both groups.
    """
    test = "Mann-Whitney rank-sum test"
    ((a,), missing_a), ((b,), missing_b) = complete(first), complete(second)
    notes = (*missing_a, *missing_b, f"Groups of {len(a)} and {len(b)}.")
    if min(len(a), len(b)) < FEWEST:
        return too_few(name, test, min(len(a), len(b)), notes)
    if not np.ptp([*a, *b]):
        return no_spread(name, test, len(a) + len(b), notes)
    found = stats.mannwhitneyu(a, b)
    many_a, many_b = _resampled(a), _resampled(b, seed=1)
    resampled_u = stats.mannwhitneyu(many_a, many_b, axis=1, method="asymptotic").statistic
    scale = 2 / (len(a) * len(b))
    effect = percentile_interval(
        "rank-biserial r", found.statistic * scale - 1, resampled_u * scale - 1
    )
    medians = np.median(many_a, axis=1) - np.median(many_b, axis=1)
    estimate = percentile_interval("difference of medians", np.median(a) - np.median(b), medians)
    statistic, p = float(found.statistic), float(found.pvalue)
    return Result(name, test, len(a) + len(b), "U", statistic, (), p, effect, estimate, notes)


def proportions(name: str, first: tuple[int, int], second: tuple[int, int]) -> list[Result]:
    """Compare two independent proportions, with Pearson's χ² test and with Fisher's exact test.

    The χ² test has no continuity correction.

    Parameters
    ----------
    name : str
        What is asked, such as "ERD (%): post − pre". The report shows it beside the result.
    first, second : (int, int)
        Each group's number of hits and its total, such as (7, 13) for 7 out of 13.

    Returns
    -------
    list of Result
        The χ² test, then Fisher's test, whose statistic is the odds ratio. A note gives its
        interval. If a count is zero, 0.5 is added to every count for that ratio. In both, `effect`
        is the first proportion minus the second, from −1 to 1, with Newcombe's (1998) interval.
        `n` is the smaller of the two totals.
    """
    from statsmodels.stats.contingency_tables import Table2x2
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
    difference = first[0] / first[1] - second[0] / second[1]
    effect = Estimate("difference in share", difference, float(low), float(high))
    exact = float(stats.fisher_exact(counts).pvalue)
    table = Table2x2(counts + (0 if counts.all() else 0.5))
    odds = Estimate("odds ratio", float(table.oddsratio), *map(float, table.oddsratio_confint()))
    added = "" if counts.all() else ", with 0.5 added to each count because one is zero"
    return [
        Result(name, tests[0], n, "χ²", chi, (1,), p, effect, notes=notes),
        Result(
            name,
            tests[1],
            n,
            odds.name,
            odds.value,
            (),
            exact,
            effect,
            notes=(*notes, f"The {odds}{added}."),
        ),
    ]


def _t_result(name: str, test: str, values: Array, label: str, size: str, notes: tuple) -> Result:
    n = len(values)
    if n < FEWEST:
        return too_few(name, test, n, notes)
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        return no_spread(name, test, n, notes)
    found = stats.ttest_1samp(values, 0.0)
    t, margin = float(found.statistic), 5 + 2 * abs(float(found.statistic))
    limits = noncentrality(lambda shift: stats.nct.cdf(t, n - 1, shift), t - margin, t + margin)
    effect = Estimate(size, *(one / n**0.5 for one in (t, *limits)))
    estimate = Estimate(label, float(values.mean()), *map(float, found.confidence_interval()))
    notes += normality(values)
    return Result(name, test, n, "t", t, (n - 1,), float(found.pvalue), effect, estimate, notes)


def _resampled(values: Array, seed: int = 0) -> Array:
    return np.random.default_rng(seed).choice(values, (_RESAMPLES, len(values)))


def _rank_biserial(changes: Array) -> Array:
    ranks = stats.rankdata(np.abs(changes), axis=1)
    return (ranks * np.sign(changes)).sum(axis=1) / ranks.sum(axis=1)
