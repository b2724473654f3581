"""Analyses of variance. Each takes a table with a `participant` column.

pingouin and statsmodels take seconds to import, so each function imports its own.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy import linalg, stats

from analysis.stats._compare import cell_means, normality
from analysis.stats._result import (
    ALPHA,
    FEWEST,
    Estimate,
    Result,
    left_out,
    no_spread,
    noncentrality,
    p_text,
    too_few,
)
from bcicore.signal.streams import Array


def rm_anova(name: str, table: pd.DataFrame, value: str, within: Sequence[str]) -> list[Result]:
    """Test one or more within-participant factors, with a repeated-measures ANOVA.

    A cell is one combination of the factors' levels. A participant's rows in one cell are averaged,
    and anyone who lacks a cell is left out and named in a note. The Greenhouse-Geisser correction
    is applied if Mauchly's test rejects sphericity, or if there are too few participants for that
    test. A note says if the Shapiro-Wilk test rejects normality of the residuals.

    Parameters
    ----------
    name : str
        What is asked, such as "ERD (%): post − pre". The report shows it beside the result.
    table : pandas.DataFrame
        One row for each observation, with a `participant` column.
    value : str
        The column to test, in any unit.
    within : sequence of str
        The factors' columns, such as ["block"] or ["block", "hemisphere"].

    Returns
    -------
    list of Result
        One F test for each main effect, then one for each interaction. `effect` is partial η², with
        its interval from the noncentral F distribution (Steiger 2004).
    """
    test, effects = "repeated-measures ANOVA", _effects(within)
    names = [_effect_name(name, effect, within) for effect in effects]
    known = table[np.isfinite(table[value].astype(float))]
    levels = [list(known[factor].dropna().unique()) for factor in within]
    if min(map(len, levels)) < 2:
        return [_one_level(one, test, known) for one in names]
    cells = levels[0] if len(within) == 1 else list(product(*levels))
    wide = cell_means(table, value, list(within)).reindex(columns=cells)
    whole = wide.notna().all(axis=1)
    notes, data = left_out(wide.index[~whole]), wide[whole].to_numpy()
    for factor, present in zip(within, levels, strict=True):
        if absent := [str(one) for one in table[factor].dropna().unique() if one not in present]:
            notes += (f"Nobody has {', '.join(absent)}.",)
    if len(data) < FEWEST:
        return [too_few(one, test, len(data), notes) for one in names]
    notes += normality((data - data.mean(axis=0) - data.mean(axis=1, keepdims=True)).ravel())
    results = []
    for label, effect in zip(names, effects, strict=True):
        contrasts = [
            linalg.helmert(len(one), full=True)[slice(1, None) if factor in effect else slice(1)]
            for factor, one in zip(within, levels, strict=True)
        ]
        results.append(_within_effect(label, test, data @ reduce(np.kron, contrasts).T, notes))
    return results


def mixed_anova(
    name: str, table: pd.DataFrame, value: str, within: str, between: str
) -> list[Result]:
    """Test one factor within participants and one between them, with a mixed ANOVA.

    One use is the test for carry-over in a crossover study: order × period. A participant's rows in
    one condition are averaged, and anyone who lacks a condition is left out. The sums of squares
    are Type III, as in SPSS and JASP, so each group weighs the same whatever its size. Sphericity
    is treated as in `rm_anova`. The test needs two more participants than groups.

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
    between : str
        The column that names the participant's group.

    Returns
    -------
    list of Result
        Three F tests: `between`, `within` and their interaction. `effect` is partial η², with its
        interval from the noncentral F distribution (Steiger 2004).
    """
    test = "mixed ANOVA (Type III)"
    names = [f"{name}: {one}" for one in (between, within, f"{between} × {within}")]
    wide = cell_means(table, value, within)
    whole = wide.notna().all(axis=1)
    notes, wide = left_out(wide.index[~whole]), wide[whole]
    groups = table.groupby("participant", observed=True)[between].first()[wide.index]
    if len(wide) < (needed := max(groups.nunique(), 2) + 2):
        return [too_few(one, test, len(wide), notes, needed) for one in names]
    if min(wide.shape[1], groups.nunique()) < 2:
        return [_one_level(one, test, table) for one in names]
    scores = wide.to_numpy() @ linalg.helmert(wide.shape[1], full=True).T
    codes = pd.factorize(groups.to_numpy(str))[0]
    sizes = np.bincount(codes)
    means = np.array([scores[codes == group].mean(axis=0) for group in range(len(sizes))])
    residuals = scores - means[codes]
    # Each has one sum of squares for the participants' means, then one for each contrast.
    of_groups = sizes @ (means - scores.mean(axis=0)) ** 2
    of_conditions = means.sum(axis=0) ** 2 / (1 / sizes).sum()
    of_error = (residuals**2).sum(axis=0)

    def effect(label: str, squares: Array, df: int, part: slice) -> Result:
        error, count, df_error = of_error[part].sum(), len(of_error[part]), len(wide) - len(sizes)
        if error <= 1e-20 * (scores**2).sum():
            return no_spread(label, test, len(wide), notes)
        epsilon, added = _sphericity(residuals[:, part])
        f = squares[part].sum() / df / (error / df_error)
        both = df * count, df_error * count
        return _f_result(label, test, len(wide), f, both, epsilon, notes + added)

    return [
        effect(names[0], of_groups, len(sizes) - 1, slice(1)),
        effect(names[1], of_conditions, 1, slice(1, None)),
        effect(names[2], of_groups, len(sizes) - 1, slice(1, None)),
    ]


def random_factor_anova(
    name: str, table: pd.DataFrame, value: str, factors: Sequence[str], covariate: str = ""
) -> list[Result]:
    """Test within-participant factors, with an ANOVA that has participant as a random factor.

    Each effect is tested against its interaction with participant, by comparing two least-squares
    models of the cell means. Unlike `rm_anova`, it keeps participants who lack a cell, it can
    adjust for a covariate, and it makes no correction for sphericity.

    Parameters
    ----------
    name : str
        What is asked, such as "ERD (%): post − pre". The report shows it beside the result.
    table : pandas.DataFrame
        One row for each observation, with a `participant` column.
    value : str
        The column to test, in any unit.
    factors : sequence of str
        The factors' columns.
    covariate : str, optional
        A numeric column to adjust for, such as the background EMG. Like `value`, it is averaged in
        each cell.

    Returns
    -------
    list of Result
        One F test for each main effect, then one for each interaction. `effect` is partial η², with
        its interval from the noncentral F distribution (Steiger 2004).
    """
    test = "ANOVA with participant as a random factor"
    numbers = [value, covariate] if covariate else [value]
    known = table[np.isfinite(table[numbers].astype(float)).all(axis=1)]
    cells = known.groupby(["participant", *factors], observed=True)[numbers].mean().astype(float)
    notes = left_out(sorted(set(table["participant"]) - set(known["participant"])))
    notes += (f"Adjusted for {covariate}.",) if covariate else ()
    n, results = known["participant"].nunique(), []
    if n < FEWEST:
        return [
            too_few(_effect_name(name, one, factors), test, n, notes) for one in _effects(factors)
        ]
    from statsmodels.regression.linear_model import OLS

    for effect in _effects(factors):
        label = _effect_name(name, effect, factors)
        means = cells.groupby(["participant", *effect], observed=True).mean().reset_index()
        lower = [("participant", *rest) for rest in combinations(effect, len(effect) - 1)]
        without = np.hstack([*(_dummies(means, term) for term in lower), means[numbers[1:]]])
        whole = np.hstack([without, _dummies(means, effect)])
        small, large = (OLS(means[value], linalg.orth(one)) for one in (without, whole))
        if large.df_resid < 1 or large.df_resid == small.df_resid:
            results.append(Result(label, test, n, problem="not tested: too many cells are empty"))
            continue
        empty = n * len(means[list(effect)].drop_duplicates()) - len(means)
        added = (f"{empty} empty cell(s); everyone's other cells are kept.",) if empty else ()
        f, _, df = large.fit().compare_f_test(small.fit())
        results.append(_f_result(label, test, n, f, (df, large.df_resid), 1.0, notes + added))
    return results


def welch_anova(name: str, table: pd.DataFrame, value: str, between: str) -> Result:
    """Compare groups whose variances may differ, with Welch's (1951) one-way ANOVA.

    Every row counts as an independent observation, as in Daly et al. (2018). With several rows from
    one participant, p can therefore be too small. A group whose values do not vary is left out. The
    test is `pingouin.welch_anova`.

    Parameters
    ----------
    name : str
        What is asked, such as "ERD (%): post − pre". The report shows it beside the result.
    table : pandas.DataFrame
        One row for each observation, with a `participant` column.
    value : str
        The column to test, in any unit.
    between : str
        The column that names the group.

    Returns
    -------
    Result
        `n` counts rows. `effect` is partial η², the groups' share of the total sum of squares.
        Its interval is that of the ordinary ANOVA, which assumes equal variances.
    """
    import pingouin

    test = "Welch's ANOVA"
    known = table[np.isfinite(table[value].astype(float))]
    known = known[known.groupby(between, observed=True)[value].transform("std") > 0]
    if known[between].nunique() < 2:
        return _one_level(name, test, known)
    data = pd.DataFrame({"value": known[value].astype(float), "group": known[between].astype(str)})
    row = pingouin.welch_anova(data, "value", "group").iloc[0]
    notes = (f"n counts rows, taken as independent; {len(table) - len(known)} were unusable.",)
    groups = [one.to_numpy() for _, one in data.groupby("group")["value"]]
    plain_f, plain_df = (
        stats.f_oneway(*groups).statistic,
        (len(groups) - 1, len(data) - len(groups)),
    )
    welch = _f_result(name, test, len(known), row["F"], (row["ddof1"], row["ddof2"]), 1.0, notes)
    return welch if welch.problem else replace(welch, effect=_eta_squared(plain_f, *plain_df))


def _effects(factors: Sequence[str]) -> list[tuple[str, ...]]:
    """Every main effect, then every interaction, each as the factors that it involves."""
    return [one for size in range(len(factors)) for one in combinations(factors, size + 1)]


def _effect_name(name: str, effect: tuple[str, ...], factors: Sequence[str]) -> str:
    return f"{name}: {' × '.join(effect)}" if len(factors) > 1 else name


def _one_level(name: str, test: str, table: pd.DataFrame) -> Result:
    n = table["participant"].nunique()
    if n < FEWEST:
        return too_few(name, test, n)
    return Result(name, test, n, problem="not tested: fewer than two conditions have data")


def _dummies(table: pd.DataFrame, factors: Sequence[str]) -> Array:
    codes = table.groupby(list(factors), observed=True).ngroup().to_numpy()
    return np.eye(codes.max() + 1)[codes]


def _within_effect(name: str, test: str, scores: Array, notes: tuple[str, ...]) -> Result:
    """`scores` is (participants, df): each person's orthonormal contrasts for one effect."""
    n, df = scores.shape
    error = scores.var(axis=0, ddof=1).sum()
    if error <= 1e-20 * max((scores**2).mean(), 1e-10):
        return no_spread(name, test, n, notes)
    epsilon, added = _sphericity(scores)
    f = n * (scores.mean(axis=0) ** 2).sum() / error
    return _f_result(name, test, n, f, (df, df * (n - 1)), epsilon, notes + added)


def _sphericity(scores: Array) -> tuple[float, tuple[str, ...]]:
    """The Greenhouse-Geisser ε with a note, or 1 with no note if no correction is needed."""
    if scores.shape[1] < 2:
        return 1.0, ()
    import pingouin

    wide = pd.DataFrame(scores @ linalg.helmert(scores.shape[1] + 1))
    if np.linalg.matrix_rank(scores - scores.mean(axis=0)) < scores.shape[1]:
        why = "Too few participants for Mauchly's test"
    elif (p := float(pingouin.sphericity(wide).pval)) < ALPHA:
        why = f"Mauchly's test rejects sphericity ({p_text(p)})"
    else:
        return 1.0, ()
    epsilon = float(pingouin.epsilon(wide, correction="gg"))
    return epsilon, (f"{why}: Greenhouse-Geisser corrected, ε = {epsilon:.2f}.",)


def _f_result(
    name: str, test: str, n: int, f: float, df: tuple[float, float], epsilon: float, notes: tuple
) -> Result:
    if not np.isfinite(f):
        return no_spread(name, test, n, notes)
    df_effect, df_error = float(df[0] * epsilon), float(df[1] * epsilon)
    effect, p = _eta_squared(f, df_effect, df_error), float(stats.f.sf(f, df_effect, df_error))
    return Result(name, test, n, "F", float(f), (df_effect, df_error), p, effect, notes=notes)


def _eta_squared(f: float, df_effect: float, df_error: float) -> Estimate:
    """Partial η², with Steiger's (2004) interval, widened where that would mislead.

    An F under 1 is only luck, yet it shrinks the interval towards "0 to 0". So the interval is
    never narrower than that of F = 1. It also reaches the estimate, which is biased upwards.
    """
    value, least = float(f * df_effect / (f * df_effect + df_error)), max(f, 1.0)
    limits = noncentrality(
        lambda nc: stats.ncf.cdf(least, df_effect, df_error, nc), 1e-9, 100 + 10 * least * df_effect
    )
    low, high = (round(one / (one + df_effect + df_error + 1), 6) for one in limits)
    return Estimate("partial η²", value, low, max(high, value))
