"""Correlations. A table has a `participant` column.

pingouin takes seconds to import, so it is imported only when needed.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy import stats

from analysis.stats._compare import Values, complete
from analysis.stats._result import FEWEST, Estimate, Result, left_out, no_spread, too_few
from bcicore.signal.streams import Array

Method = Literal["pearson", "spearman"]

_FEWEST_PAIRS = 4


def correlation(name: str, x: Values, y: Values, method: Method = "pearson") -> Result:
    """Test the correlation of two measures, with Pearson's r or Spearman's ρ.

    Parameters
    ----------
    name : str
        What is asked, such as "ERD (%): post − pre". The report shows it beside the result.
    x, y : array or pandas.Series, shape (participants,)
        The two measures, in any units. Give two Series (paired by index) or two arrays. A
        pair with a missing value is left out. Four pairs are needed.
    method : {"pearson", "spearman"}
        Correlate the values, or their ranks.

    Returns
    -------
    Result
        The statistic and `effect` are the coefficient. Its interval is from Fisher's z, with the
        variance of Bonett and Wright (2000) for ρ.
    """
    test, symbol = f"{method.title()} correlation", "r" if method == "pearson" else "ρ"
    (a, b), notes = complete(x, y)
    n = len(a)
    if n < _FEWEST_PAIRS:
        return too_few(name, test, n, notes, _FEWEST_PAIRS)
    if not (np.ptp(a) and np.ptp(b)):
        return no_spread(name, test, n, notes)
    r, p = map(float, (stats.pearsonr if method == "pearson" else stats.spearmanr)(a, b))
    # Spearman's ρ varies more than Fisher's formula says (Bonett and Wright 2000).
    variance = (1 if method == "pearson" else 1 + r**2 / 2) / (n - 3)
    return Result(
        name, test, n, symbol, r, (n - 2,), p, _fisher_interval(symbol, r, variance), notes=notes
    )


def jackknife_correlation(name: str, x: Values, y: Values) -> Result:
    """Test Pearson's r, and show how much it depends on single participants.

    The jackknife (Efron and Tibshirani 1993) computes r again without each participant in turn.

    Parameters
    ----------
    name : str
        What is asked, such as "ERD (%): post − pre". The report shows it beside the result.
    x, y : array or pandas.Series, shape (participants,)
        The two measures, in any units. Give two Series (paired by index) or two arrays. A
        pair with a missing value is left out. Four pairs are needed.

    Returns
    -------
    Result
        As from `correlation`. In addition, `estimate` is r minus its jackknife bias, with a t
        interval from the jackknife's standard error, all kept within −1 to 1. A note gives the
        bias, and the range of r without one participant.
    """
    plain = correlation(name, x, y)
    if plain.problem:
        return plain
    pairs, n = complete(x, y)[0], plain.n
    with np.errstate(invalid="ignore", divide="ignore"):
        without = np.array([np.corrcoef(np.delete(pairs, one, axis=1))[0, 1] for one in range(n)])
    if not np.isfinite(without).all():
        note = "No jackknife: without one of the participants, the values do not vary."
        return replace(plain, notes=(*plain.notes, note))
    bias = (n - 1) * (without.mean() - plain.statistic)
    margin = stats.t.ppf(0.975, n - 1) * np.sqrt((n - 1) * without.var())
    bounded = np.clip(plain.statistic - bias + np.array([0, -margin, margin]), -1, 1)
    note = (
        f"Jackknife bias {bias:.3f}; without any one participant, "
        f"r runs from {without.min():.2f} to {without.max():.2f}."
    )
    estimate = Estimate("jackknife r", *map(float, bounded))
    return replace(plain, estimate=estimate, notes=(*plain.notes, note))


def correlations_by_person(
    table: pd.DataFrame, x: str, y: str, method: Method = "pearson", controls: Sequence[str] = ()
) -> pd.DataFrame:
    """Correlate two columns within each participant.

    Parameters
    ----------
    table : pandas.DataFrame
        One row for each observation, with a `participant` column.
    x, y : str
        The two columns, in any units. A row with a missing value is left out.
    method : {"pearson", "spearman"}
        Correlate the values, or their ranks.
    controls : sequence of str, optional
        Numeric columns to hold constant, which makes it a partial correlation. With the trial's
        number, two measures that only drift together are not taken as related.

    Returns
    -------
    pandas.DataFrame
        One row for each participant, with the columns `participant`, `n` (rows used), `r` and `p`
        (not corrected). `r` and `p` are NaN with fewer than four rows, and one more for each
        control, or if `x` or `y` does not vary.
    """
    values, rows = table[[x, y, *controls]].astype(float).to_numpy(), []
    for who, at in table.groupby("participant", observed=True).indices.items():
        known = values[at][np.isfinite(values[at]).all(axis=1)]
        ranked = method == "spearman" and len(known)
        rows.append(
            (who, len(known), *_partial(stats.rankdata(known, axis=0) if ranked else known))
        )
    return pd.DataFrame(rows, columns=["participant", "n", "r", "p"])


def rm_correlation(name: str, table: pd.DataFrame, x: str, y: str) -> Result:
    """Test the within-participant correlation that all participants share.

    This is the repeated-measures correlation of Bakdash and Marusich (2017), from
    `pingouin.rm_corr`. It fits one slope for everyone, and an intercept for each participant. A
    participant needs two complete rows. Its degrees of freedom count rows, so p is too small if the
    true slope differs between participants. `mixed_model` allows for that.

    Parameters
    ----------
    name : str
        What is asked, such as "ERD (%): post − pre". The report shows it beside the result.
    table : pandas.DataFrame
        One row for each observation, with a `participant` column.
    x, y : str
        The two columns, in any units.

    Returns
    -------
    Result
        The statistic and `effect` are r, with its interval from Fisher's z.
    """
    test = "repeated-measures correlation"
    known = complete_rows(table, [x, y])
    known = known[known.groupby("participant")[x].transform("size") > 1]
    notes = left_out(sorted(set(table["participant"]) - set(known["participant"])))
    n = known["participant"].nunique()
    if n < FEWEST:
        return too_few(name, test, n, notes)
    if not known.groupby("participant")[[x, y]].std().any().all():
        return no_spread(name, test, n, notes)
    import pingouin

    data = pd.DataFrame({"x": known[x], "y": known[y], "who": known["participant"]})
    row = pingouin.rm_corr(data, x="x", y="y", subject="who").iloc[0]
    r, df = float(row["r"]), int(row["dof"])
    effect = _fisher_interval("r", r, 1 / (df - 1))
    return Result(name, test, n, "r", r, (df,), float(row["pval"]), effect, notes=notes)


def complete_rows(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    numbers = table[columns].astype(float).assign(participant=table["participant"].astype(str))
    return numbers[np.isfinite(numbers[columns]).all(axis=1)]


def _fisher_interval(symbol: str, r: float, variance: float) -> Estimate:
    middle = np.arctanh(np.clip(r, -1 + 1e-12, 1 - 1e-12))
    low, high = np.tanh(middle + stats.norm.ppf([0.025, 0.975]) * np.sqrt(variance))
    return Estimate(symbol, r, float(low), float(high))


def _partial(values: Array) -> tuple[float, float]:
    """r and p of the first two of (rows, columns), less what the other columns explain."""
    if len(values) < _FEWEST_PAIRS + values.shape[1] - 2:
        return np.nan, np.nan
    pair, controls = values[:, :2], np.column_stack([np.ones(len(values)), values[:, 2:]])
    weights, _, rank, _ = np.linalg.lstsq(controls, pair, rcond=None)
    rest, df = pair - controls @ weights, len(values) - rank - 1
    if (rest.std(axis=0) <= 1e-12 * np.abs(pair).max(axis=0)).any():
        return np.nan, np.nan
    r = float(np.corrcoef(rest.T)[0, 1])
    return r, float(stats.beta.sf(r**2, 0.5, df / 2))
