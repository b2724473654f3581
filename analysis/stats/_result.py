"""What every test gives back."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from math import isfinite, nan
from typing import Any

import numpy as np
from scipy.optimize import brentq

from bcicore.signal.streams import Array

ALPHA = 0.05
FEWEST = 3


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% interval."""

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
    """One test. If it could not be made, `problem` says why and `p` is NaN."""

    name: str  # what was asked
    test: str
    n: int  # participants, unless a note says otherwise
    symbol: str = ""
    statistic: float = nan
    df: tuple[float, ...] = ()
    p: float = nan  # after any correction that the notes name
    effect: Estimate | None = None  # standardised
    estimate: Estimate | None = None  # in the measure's own unit
    notes: tuple[str, ...] = ()
    problem: str = ""
    post_hoc: bool = False  # one of the pairs that follow an ANOVA

    @property
    def significant(self) -> bool:
        return bool(self.p < ALPHA)

    @property
    def outcome(self) -> str:
        """Such as `t(13) = 2.44, p = .030`."""
        if self.problem:
            return self.problem
        df = f"({', '.join(f'{round(one, 2):g}' for one in self.df)})" if self.df else ""
        return f"{self.symbol}{df} = {number(self.statistic)}, {p_text(self.p)}"

    def __str__(self) -> str:
        return "; ".join(str(part) for part in (self.outcome, self.estimate, self.effect) if part)

    def as_dict(self) -> dict[str, Any]:
        return asdict(self) | {"text": str(self)}


def number(value: float) -> str:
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
    names = [str(one) for one in who]
    shown = ", ".join(names[:12]) + (" and others" if len(names) > 12 else "")
    return (f"{len(names)} left out for missing values: {shown}.",) if names else ()


def noncentrality(cdf: Callable[[float], float], low: float, high: float) -> list[float]:
    """The 95% interval of a noncentrality, given the statistic's cdf as a function of it."""

    def limit(share: float) -> float:
        def miss(value: float) -> float:
            # Far in its tail SciPy's noncentral cdf gives NaN.
            return float(np.nan_to_num(cdf(value), nan=float(value < (low + high) / 2))) - share

        return low if miss(low) < 0 else high if miss(high) > 0 else brentq(miss, low, high)

    return [limit(0.975), limit(0.025)]


def percentile_interval(name: str, value: float, resampled: Array) -> Estimate:
    low, high = np.nanpercentile(resampled, [2.5, 97.5])
    return Estimate(name, float(value), float(low), float(high))
