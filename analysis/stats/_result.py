"""The result that every test returns, and its wording."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from math import isfinite, nan
from typing import Any

import numpy as np
from scipy.optimize import brentq

from bcicore.signal.streams import Array

ALPHA = 0.05
FEWEST = 3  # participants that a test needs


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% confidence interval. `str()` gives it as text for a report.

    Attributes
    ----------
    name : str
        What the value is, such as "mean difference" or "Cohen's dz".
    value : float
        The estimate.
    low, high : float
        The ends of the interval, in the unit of `value`. NaN if there is no interval.
    """

    name: str
    value: float
    low: float = nan
    high: float = nan

    def __str__(self) -> str:
        known = isfinite(self.low) and isfinite(self.high)
        interval = f" (95% CI {number(self.low)} to {number(self.high)})" if known else ""
        return f"{self.name} = {number(self.value)}{interval}"


@dataclass(frozen=True)
class Result:
    """The result of one test. `str()` gives the statistic, p and the estimates as text.

    Attributes
    ----------
    name : str
        What was asked.
    test : str
        The name of the test, such as "paired t-test".
    n : int
        The number of participants, unless the test says that it counts something else.
    symbol : str
        The symbol of the statistic, such as "t" or "F".
    statistic : float
        Its value. NaN if the test was not made.
    df : tuple of float
        The degrees of freedom: none, one or two numbers.
    p : float
        The p value, after any correction that `notes` names. NaN if the test was not made.
    effect : Estimate or None
        The effect size, which has no unit.
    estimate : Estimate or None
        The effect in the measure's own unit, such as a mean difference.
    notes : tuple of str
        Who was left out, which corrections were applied, and which assumptions failed.
    problem : str
        Why the test was not made. Empty if it was.
    post_hoc : bool
        Whether this is one of the corrected comparisons that follow an ANOVA.
    """

    name: str
    test: str
    n: int
    symbol: str = ""
    statistic: float = nan
    df: tuple[float, ...] = ()
    p: float = nan
    effect: Estimate | None = None
    estimate: Estimate | None = None
    notes: tuple[str, ...] = ()
    problem: str = ""
    post_hoc: bool = False

    @property
    def significant(self) -> bool:
        """Whether `p` is below `ALPHA` (0.05). False if the test was not made."""
        return bool(self.p < ALPHA)

    @property
    def outcome(self) -> str:
        """The statistic and p as text, such as `t(13) = 2.44, p = .030`, or else `problem`."""
        if self.problem:
            return self.problem
        df = f"({', '.join(f'{round(one, 2):g}' for one in self.df)})" if self.df else ""
        return f"{self.symbol}{df} = {number(self.statistic)}, {p_text(self.p)}"

    def __str__(self) -> str:
        return "; ".join(str(part) for part in (self.outcome, self.estimate, self.effect) if part)

    def as_dict(self) -> dict[str, Any]:
        """Give the result as plain values, as in a report's results.json.

        Returns
        -------
        dict
            Every attribute by name, with each `Estimate` as a dict, and `str(self)` as "text".
        """
        return asdict(self) | {"text": str(self)}


def number(value: float) -> str:
    """A value as text, with fewer decimals the larger it is."""
    digits = 0 if abs(value) >= 1000 else 1 if abs(value) >= 10 else 2
    return f"{value:.2g}" if 0 < abs(value) < 0.01 else f"{value:.{digits}f}"


def p_text(p: float) -> str:
    return "p < .001" if p < 0.001 else f"p = {p:.3f}".replace("0.", ".")


def too_few(
    name: str, test: str, n: int, notes: tuple[str, ...] = (), needed: int = FEWEST
) -> Result:
    problem = f"too few participants: {n} with data, and the test needs {needed}"
    return Result(name, test, n, notes=notes, problem=problem)


def no_spread(name: str, test: str, n: int, notes: tuple[str, ...] = ()) -> Result:
    return Result(name, test, n, notes=notes, problem="not tested: the values do not vary")


def left_out(who: Iterable[object]) -> tuple[str, ...]:
    """A note that names those who lack values, or no note if nobody does."""
    names = [str(one) for one in who]
    shown = ", ".join(names[:12]) + (" and others" if len(names) > 12 else "")
    return (f"{len(names)} left out for missing values: {shown}.",) if names else ()


def noncentrality(cdf: Callable[[float], float], low: float, high: float) -> list[float]:
    """The 95% interval of a noncentrality parameter, searched for between `low` and `high`.

    `cdf` gives the observed statistic's cumulative probability under each noncentrality.
    """

    def limit(share: float) -> float:
        def excess(value: float) -> float:
            # SciPy's noncentral cdf gives NaN far out in a tail, where it should be 0 or 1.
            return float(np.nan_to_num(cdf(value), nan=float(value < (low + high) / 2))) - share

        return low if excess(low) < 0 else high if excess(high) > 0 else brentq(excess, low, high)

    return [limit(0.975), limit(0.025)]


def percentile_interval(name: str, value: float, resampled: Array) -> Estimate:
    """If the resamples all agree, as when everyone changed the same way, there is no interval."""
    low, high = np.nanpercentile(resampled, [2.5, 97.5])
    if low == high:
        return Estimate(name, float(value))
    return Estimate(name, float(value), float(low), float(high))
