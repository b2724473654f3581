"""Tables of means and standard deviations, as papers print them."""

from collections.abc import Mapping

import pandas as pd

from analysis.stats import cell_means
from analysis.stats._result import number

MEAN_SD = "Mean ± SD over people. Brackets give their number, where some have no value."


def mean_table(table: pd.DataFrame, labels: Mapping[str, str], within: str) -> pd.DataFrame:
    """A row for each column in `labels` that has a value, and a column for each level of `within`.

    A person's sessions are averaged first, as in the tests and figures.
    """
    everyone = table["participant"].nunique()
    rows = [
        {"measure": label}
        | {level: _mean_sd(values.dropna(), everyone) for level, values in wide.items()}
        for column, label in with_values(table, labels).items()
        for wide in [cell_means(table, column, within)]
    ]
    return pd.DataFrame(rows, columns=["measure", *table[within].unique()])


def with_values(table: pd.DataFrame, labels: Mapping[str, str]) -> dict[str, str]:
    """`labels` without the columns that are empty, such as a muscle that was not recorded."""
    return {column: label for column, label in labels.items() if table[column].notna().any()}


def _mean_sd(values: pd.Series, everyone: int) -> str:
    if values.empty:
        return ""
    spread = f" ± {number(values.std())}" if len(values) > 1 else ""
    return number(values.mean()) + spread + (f" ({len(values)})" if len(values) < everyone else "")
