"""What the report's sections share: the blocks' order, their comparison and axis labels."""

import pandas as pd

from analysis import stats
from analysis.studies.bivariate_ihi.terms import BLOCKS, FEEDBACK

IHI_LABEL = "IHI (%), lower: more inhibition"


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its blocks in the thesis's order, and any others after them."""
    present = set(table["block"])
    order = [name for name in dict.fromkeys([*BLOCKS, *table["block"]]) if name in present]
    table = table.assign(block=pd.Categorical(list(table["block"]), order))
    return table.sort_values("block", kind="stable")


def with_feedback(table: pd.DataFrame) -> pd.DataFrame:
    return in_order(table[table["block"].isin(FEEDBACK)])


def keeping_everyone(name: str, table: pd.DataFrame, value: str) -> list[stats.Result]:
    """If someone lacks a block, and so is left out of `compare`, an ANOVA that keeps them."""
    if stats.cell_means(table, value, "block").notna().all(axis=None):
        return []
    return stats.random_factor_anova(f"{name}, keeping everyone", table, value, ["block"])


def compare(
    name: str, table: pd.DataFrame, value: str, within: str = "block"
) -> list[stats.Result]:
    """The ANOVA and, if it is significant, every pair."""
    table = in_order(table) if within == "block" else table
    found = stats.rm_anova(name, table, value, [within])
    return found + (stats.pairwise(name, table, value, within) if found[0].significant else [])
