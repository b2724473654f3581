"""The linear mixed model. statsmodels takes seconds to import, so it is imported when needed."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from analysis.stats._association import complete_rows
from analysis.stats._result import FEWEST, Estimate, Result, left_out, no_spread, too_few
from bcicore.signal.streams import Array


def mixed_model(
    name: str, table: pd.DataFrame, value: str, fixed: Sequence[str], interaction: bool = False
) -> list[Result]:
    """Test numeric predictors in a linear mixed model with a random intercept per participant.

    The predictors are centred on their overall means, and statsmodels' `MixedLM` fits the model by
    restricted maximum likelihood. The true slope may differ between participants. To allow for
    that, each slope's t-test has a standard error from how much the participants disagree (the
    cluster-robust CR2), with Satterthwaite's degrees of freedom (Pustejovsky and Tipton 2018).
    Those count participants, not rows. Unlike a model with random slopes, this also works with
    only two or three rows for each participant.

    Parameters
    ----------
    name : str
        What is asked, such as "ERD (%): post − pre". The report shows it beside the result.
    table : pandas.DataFrame
        One row for each observation, with a `participant` column. A row with a missing value is
        left out.
    value : str
        The column to predict, in any unit.
    fixed : sequence of str
        The predictors' columns, which must be numeric.
    interaction : bool
        Whether to add the product of all the predictors as one more term.

    Returns
    -------
    list of Result
        One for each predictor, then one for the interaction. `estimate` is the slope, in units of
        `value` per unit of the predictor. `effect` is the slope in standard deviations of both.
    """
    test, known = "linear mixed model", complete_rows(table, [value, *fixed])
    terms = known[list(fixed)] - known[list(fixed)].mean()
    if interaction:
        terms[" × ".join(fixed)] = terms.prod(axis=1)
    notes = left_out(sorted(set(table["participant"]) - set(known["participant"])))
    names, n = [f"{name}: {term}" for term in terms], known["participant"].nunique()
    if n < FEWEST or len(known) <= n + len(names):
        return [too_few(one, test, n, notes, max(FEWEST, n + 1)) for one in names]
    scales = known[value].std() / terms.std().to_numpy()
    design = np.column_stack([np.ones(len(known)), terms / terms.std()])
    if not (np.isfinite(scales) & (scales > 0)).all() or np.linalg.cond(design) > 1e8:
        return [no_spread(one, test, n, notes) for one in names]
    values, people = (
        stats.zscore(known[value].to_numpy(), ddof=1),
        pd.factorize(known["participant"])[0],
    )
    if (rows := _independent_rows(values, design, people)) is None:
        return [Result(one, test, n, problem="not tested: the model did not fit") for one in names]
    notes += (f"{len(known)} observations; errors and df are robust to differing slopes (CR2).",)
    results = []
    slopes = _robust_fit(rows[:, 0], rows[:, 1:], people)[1:]
    for label, (beta, error, df), scale in zip(names, slopes, scales, strict=True):
        if error < 1e-10:
            results.append(no_spread(label, test, n, notes))
            continue
        span = beta + stats.t.ppf(0.975, df) * error * np.array([0, -1, 1])
        effect = Estimate("standardised β", *span.tolist())
        estimate = Estimate("slope", *(span * scale).tolist())
        t = beta / error
        p = float(2 * stats.t.sf(abs(t), df))
        results.append(Result(label, test, n, "t", t, (df,), p, effect, estimate, notes))
    return results


def _independent_rows(values: Array, design: Array, people: Array) -> Array | None:
    """The values beside the design, less the share of each person's mean that the intercept has.

    Least squares on these rows gives the mixed model's slopes. None if the model does not fit.
    """
    from statsmodels.regression.mixed_linear_model import MixedLM

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it warns if participants do not differ, which is fine
        fit = MixedLM(values, design, people).fit(method="powell")
    between = float(np.asarray(fit.cov_re_unscaled)[0, 0])  # as a share of the variance within
    if not (fit.converged and np.isfinite(between)):
        return None
    rows = pd.DataFrame(np.column_stack([values, design]))
    share = 1 - (1 + between * np.bincount(people)[people]) ** -0.5
    return rows.to_numpy() - share[:, None] * rows.groupby(people).transform("mean").to_numpy()


def _robust_fit(values: Array, design: Array, people: Array) -> list[tuple[float, float, float]]:
    """For each column of the design: its slope, CR2 standard error and degrees of freedom."""
    basis, triangle = np.linalg.qr(design)
    to_slopes = np.linalg.inv(triangle)
    residuals = values - basis @ (basis.T @ values)
    scores, own_parts, shared_parts = [], [], []
    for person in range(people.max() + 1):
        own = basis[people == person]
        # The fit follows each person a little, so CR2 enlarges their residuals to undo that.
        leverage, axes = np.linalg.eigh(own.T @ own)
        gain = np.where(leverage < 1 - 1e-9, np.maximum(1 - leverage, 1e-9) ** -0.5, 0)
        weights = own @ (axes * gain) @ axes.T @ to_slopes.T  # (the person's rows, slopes)
        scores.append(residuals[people == person] @ weights)
        own_parts.append((weights**2).sum(axis=0))
        shared_parts.append(own.T @ weights)
    found = []
    for at, slope in enumerate(to_slopes @ basis.T @ values):
        shared = np.array(shared_parts)[..., at]
        covariance = np.diag(np.array(own_parts)[:, at]) - shared @ shared.T
        df = np.trace(covariance) ** 2 / max((covariance**2).sum(), 1e-300)
        found.append((float(slope), float(np.linalg.norm(np.array(scores)[:, at])), float(df)))
    return found
