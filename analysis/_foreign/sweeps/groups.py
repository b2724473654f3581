"""The MEPs of one file, by condition and intensity: means, recruitment curves and ratios."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis._foreign.sweeps.measure import MeasuredFile
from bcicore.errors import UserError
from bcicore.readers.delimited import plain
from bcicore.signal.channels import listed
from bcicore.signal.streams import Array
from bcicore.tms.curves import Recruitment, fit_recruitment
from bcicore.tms.emg.mep import ONE_MV, ihi_percent

KEYS = ["channel", "condition", "intensity"]
# The usual names for the test pulse alone, as `plain` gives them. Signal may add the state.
_ALONE = re.compile(r"((test|ts)(pulse)?(alone|only)?|single(pulse)?|unconditioned)(state\d+)?")
_RESAMPLES = 2000
_FEWEST = 3  # sweeps of each kind for an interval
_MOST_GROUPS = 200
_RATIO_COLUMNS = [*KEYS, "sweeps", "ratio_percent", "low_percent", "high_percent"]


@dataclass(frozen=True)
class Groups:
    sweeps: pd.DataFrame  # a row for each channel of each sweep that could be measured
    means: pd.DataFrame
    curves: dict[tuple[str, str], Recruitment | None]  # by channel and condition
    ratios: pd.DataFrame
    alone: str | None  # the condition with the test pulse alone

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """By title, the tables that have rows, rounded, and without their empty columns."""
        tables = {
            "MEPs": self.means,
            "Recruitment curves": pd.DataFrame([_curve_row(*one) for one in self.curves.items()]),
            f"Mean MEP in % of that of {self.alone}, with its 95% interval": self.ratios,
        }
        return {title: _tidy(table) for title, table in tables.items() if len(table)}


def group_meps(result: MeasuredFile, alone: str | None = None) -> Groups:
    """`alone` names the condition with the test pulse alone, if it has no usual name."""
    sweeps = _sweep_table(result)
    groups = sweeps.groupby(KEYS, sort=False, dropna=False)
    if len(sweeps.drop_duplicates(KEYS[1:])) > _MOST_GROUPS:
        raise UserError(
            f"The sweeps have over {_MOST_GROUPS} different conditions and intensities. Check "
            "the columns that --condition and --intensity name."
        )
    means = groups.agg(
        sweeps=("hit", "size"),
        with_mep=("hit", "sum"),
        mean_uv=("amplitude_uv", "mean"),
        sd_uv=("amplitude_uv", "std"),
        median_uv=("amplitude_uv", "median"),
        median_latency_ms=("latency_ms", "median"),
    )
    curves = {
        key: fit_recruitment(rows["intensity"], rows["amplitude_uv"])
        for key, rows in sweeps.groupby(KEYS[:2], sort=False)
        if rows["intensity"].nunique() > 1
    }
    alone = _test_alone(list(dict.fromkeys(filter(None, result.conditions))), alone)
    return Groups(sweeps, means.reset_index(), curves, _ratios(sweeps, alone), alone)


def _sweep_table(result: MeasuredFile) -> pd.DataFrame:
    count = result.sweeps.count
    conditions = result.conditions or [""] * count
    intensities = result.intensities or [np.nan] * count
    rows = [
        (
            channel,
            conditions[at],
            intensities[at],
            at,
            mep.amplitude_uv,
            mep.latency_ms,
            mep.is_hit(),
        )
        for channel, meps in result.meps.items()
        for at, mep in enumerate(meps)
        if mep
    ]
    table = pd.DataFrame(rows, columns=[*KEYS, "column", "amplitude_uv", "latency_ms", "hit"])
    table["latency_ms"] = table["latency_ms"].astype(float).where(table["hit"])
    names = dict.fromkeys(sorted(conditions, key=_with_numbers_in_order))
    ranks = {"channel": list(result.meps), "condition": list(names)}
    return table.sort_values(
        KEYS, key=lambda one: one.map(ranks[one.name].index) if one.name in ranks else one
    )


def _with_numbers_in_order(text: str) -> str:
    """A key that sorts "ISI 3" before "ISI 10"."""
    return re.sub(r"(?<![.,\d])\d+", lambda number: number[0].zfill(9), text.casefold())


def _test_alone(conditions: list[str], named: str | None) -> str | None:
    if named is None:
        usual = [one for one in conditions if _ALONE.fullmatch(plain(one))]
        return usual[0] if len(usual) == 1 else None
    for condition in conditions:
        if condition.casefold() == " ".join(named.split()).casefold():
            return condition
    known = f"Choose from: {listed(conditions)}" if conditions else "Give --condition too"
    raise UserError(f"--test-alone names {named[:40]!r}, but no sweep has that condition. {known}.")


def _ratios(sweeps: pd.DataFrame, alone: str | None) -> pd.DataFrame:
    """If the test pulse alone was given at several intensities, each is compared with its own."""
    rows = []
    paired = sweeps[~sweeps["condition"].isin([alone, ""])]
    for key, own in paired.groupby(KEYS, sort=False, dropna=False) if alone else ():
        tests = sweeps[(sweeps["channel"] == key[0]) & (sweeps["condition"] == alone)]
        if tests["intensity"].nunique() > 1:
            tests = tests[tests["intensity"] == key[2]]
        sizes = own["amplitude_uv"].to_numpy(), tests["amplitude_uv"].to_numpy()
        rows.append((*key, len(own), ihi_percent(*sizes), *_interval(*sizes)))
    return pd.DataFrame(rows, columns=_RATIO_COLUMNS)


def _interval(paired: Array, alone: Array) -> list[float]:
    """The 95% percentile bootstrap of the ratio, in %. Each kind of sweep is drawn by itself."""
    if min(len(paired), len(alone)) < _FEWEST:
        return [np.nan, np.nan]
    random = np.random.default_rng(0)
    means = [random.choice(one, (_RESAMPLES, len(one))).mean(axis=1) for one in (paired, alone)]
    return list(np.percentile(100 * means[0] / means[1], [2.5, 97.5]))


def _curve_row(key: tuple[str, str], curve: Recruitment | None) -> dict[str, object]:
    row: dict[str, object] = {"channel": key[0], "condition": key[1]}
    if curve is None:
        return row | {"note": "no fit: it needs four intensities, and MEPs that double"}
    return row | {
        "midpoint": curve.midpoint,
        "plateau_uv": curve.plateau_uv,
        "peak_slope": curve.peak_slope,
        "intensity_for_1_mV": curve.intensity_for(ONE_MV),
        "note": "" if curve.levels_off else "no plateau was reached, so these are extrapolated",
    }


def _tidy(table: pd.DataFrame) -> pd.DataFrame:
    used = [name for name in table if (table[name].notna() & (table[name] != "")).any()]
    return table[used].round({name: 1 for name in used if name != "intensity"})
