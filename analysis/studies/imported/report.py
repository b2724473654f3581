"""The results of imported recordings: maps, ERD at three sites, laterality and conditions."""

from itertools import combinations

import numpy as np
import pandas as pd

from analysis import figures, stats
from analysis._study import Report, Tables
from analysis.figures._panels import ERD_LABEL
from analysis.studies._shared import erd_maps
from analysis.studies.imported.terms import BANDS, SITES
from bcicore.signal.streams import Array

_HEMISPHERES = ["contralateral_erd_percent", "ipsilateral_erd_percent"]
_MOST_COMPARED = 6  # conditions; more give too many pairs to read
_COLOUR_LIMIT = 60  # %


def report(report: Report, tables: Tables) -> None:
    if (erd := tables["erd"]).empty:
        report.finding("No trial had clean EEG, so ERD is unknown.")
        return
    _findings(report, erd[erd["band"] == "mu"])
    _maps(report, tables["_scalps"], tables["_maps"])
    _sites(report, erd)
    _laterality(report, tables["laterality"])
    _conditions(report, erd)


def _title(band: str) -> str:
    return "{}–{} Hz".format(*BANDS[band])


def _findings(report: Report, erd: pd.DataFrame) -> None:
    for condition, rows in erd.groupby("condition", sort=False):
        people = stats.cell_means(rows, "erd_percent", "site")
        listed = ", ".join(f"{value:.0f}% at {site}" for site, value in people.mean().items())
        medians = ", ".join(f"{value:.0f}%" for value in people.median())
        group = f", on average in {len(people)} people (medians: {medians})" * (len(people) > 1)
        report.finding(f"In “{condition}”, {_title('mu')} ERD was {listed}{group}.")
    report.finding("Positive ERD means that power fell.")


def _maps(report: Report, scalps: pd.DataFrame, maps: pd.DataFrame) -> None:
    report.section("Where and when power changes")
    over = ", as the median over people" * (len(report.participants) > 1)
    for band, rows in scalps.groupby("band", sort=False):
        heads = {
            f"{condition}, {_title(band)}": _median_head(own)
            for condition, own in rows.groupby("condition", sort=False)
        }
        caption = f"In the task{over}. The left hemisphere is on the left."
        report.figure(f"{band}_scalp", figures.scalp_maps(heads), caption)
    sides = maps[maps["site"] != "Cz"]
    for name, rows in (("time_frequency", sides), ("time_frequency_cz", maps.drop(sides.index))):
        if len(rows):
            times = max(rows["times"], key=len)
            panels = {
                f"{condition}: {site}": _median_map(own, times)
                for (condition, site), own in rows.groupby(["condition", "site"], sort=False)
            }
            plot = figures.time_frequency(
                panels, times, rows["frequencies"].iloc[0], limit=_COLOUR_LIMIT
            )
            report.figure(name, plot, f"Against the rest{over}.")


def _median_head(scalps: pd.DataFrame) -> pd.DataFrame:
    """ERD has no lower limit, so one person's artefact could dominate a mean."""
    each = [row.points.assign(participant=row.participant) for row in scalps.itertuples()]
    people = pd.concat(each).groupby(["x", "y", "participant"])["value"].mean()
    return people.groupby(["x", "y"]).median().reset_index()


def _median_map(maps: pd.DataFrame, times: Array) -> Array:
    each = [
        erd_maps.mean_over_time(own, "percent", times) for _, own in maps.groupby("participant")
    ]
    return np.asarray(np.ma.median(np.ma.masked_invalid(each), axis=0).filled(np.nan))


def _sites(report: Report, erd: pd.DataFrame) -> None:
    report.section("ERD at C3, Cz and C4")
    tests = []
    for band, rows in erd.groupby("band", sort=False):
        groups = dict(list(rows.groupby("condition", sort=False)))
        columns = {f"erd {name}": own["erd_percent"] for name, own in groups.items()}
        plot = figures.group_plot(
            rows.assign(**columns), dict.fromkeys(columns, ERD_LABEL), "site", 0
        )
        for ax, condition in zip(plot.axes, groups, strict=False):
            ax.set_title(f"{condition}, {_title(band)}")
            ax.set_ylim(
                min(rows["erd_percent"].min(), 0) - 5, max(rows["erd_percent"].max(), 0) + 5
            )
        report.figure(f"{band}_sites", plot, erd_maps.EACH_PERSON)
        family = [
            stats.one_sample_t(f"{_title(band)} ERD (%) at {site}: {condition}", values)
            for condition, own in groups.items()
            for site, values in stats.cell_means(own, "erd_percent", "site").items()
        ]
        tests += stats.bonferroni(family)
    _show(report, tests)
    people = erd.groupby(["band", "condition", "site", "participant"], sort=False)["erd_percent"]
    summary = people.mean().groupby(level=[0, 1, 2], sort=False)
    table = summary.agg(people="size", mean_erd_percent="mean", median_erd_percent="median")
    caption = "ERD cannot pass 100% but has no lower limit, so one person can pull the mean down."
    report.table(table.reset_index(), caption)


def _laterality(report: Report, laterality: pd.DataFrame) -> None:
    report.section("Laterality")
    if laterality.empty:
        report.text(
            "Laterality needs C3, C4 and the limb's side. Put left or right in the conditions' "
            "names, or import with --side."
        )
        return
    label = "Laterality index,\nnegative: contralateral"
    mu = laterality[laterality["band"] == "mu"]
    plot = figures.group_plot(mu, {"laterality": label}, "condition", 0)
    caption = f"{_title('mu')}. An index means little where there is no ERD."
    report.figure("laterality", plot, f"{caption} {erd_maps.EACH_PERSON}")
    tests = []
    for band, rows in laterality.groupby("band", sort=False):
        family = []
        for condition, own in rows.groupby("condition", sort=False):
            people = own.groupby("participant")[_HEMISPHERES].mean()
            name = f"{_title(band)} ERD (%), contralateral − ipsilateral: {condition}"
            family.append(stats.paired_t(name, *(people[one] for one in _HEMISPHERES)))
        tests += stats.bonferroni(family)
    _show(report, tests)
    people = laterality.groupby(["band", "condition", "participant"], sort=False)
    means = people[[*_HEMISPHERES, "laterality"]].mean().groupby(level=[0, 1], sort=False).mean()
    report.table(means.reset_index(), "Means over people.")


def _conditions(report: Report, erd: pd.DataFrame) -> None:
    names = list(erd["condition"].unique())
    if len(names) < 2 or len(report.participants) < 2:
        return
    report.section("Conditions compared")
    if len(names) > _MOST_COMPARED:
        report.text(f"With over {_MOST_COMPARED} conditions, test them from imported_erd.tsv.")
        return
    tests = []
    for band, rows in erd.groupby("band", sort=False):
        family = []
        for site in (one for one in SITES if one in set(rows["site"])):
            wide = stats.cell_means(rows[rows["site"] == site], "erd_percent", "condition")
            wide = wide.reindex(columns=names)
            family += [
                stats.paired_t(f"{_title(band)} ERD (%) at {site}: {a} − {b}", wide[a], wide[b])
                for a, b in combinations(names, 2)
            ]
        tests += stats.bonferroni(family)
    _show(report, tests)


def _show(report: Report, tests: list[stats.Result]) -> None:
    """One person's report has no group to test."""
    if len(report.participants) < 2:
        return
    report.tests(tests)
    if passed := "; ".join(f"{one.name} ({one.outcome})" for one in tests if one.significant):
        report.text(f"Significant after Bonferroni's correction: {passed}.")
