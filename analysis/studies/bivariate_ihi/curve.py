"""The IHI curve at rest, from tms_setup: the test MEP against the conditioning intensity."""

import pandas as pd

from analysis import figures
from analysis._review.rejection import screen_pulses
from analysis._session import Session
from analysis._study import Report, Tables
from analysis._study.names import readable
from analysis.figures._trials import mep_overlays
from analysis.studies._shared.erd_maps import EACH_PERSON
from analysis.studies._shared.means import MEAN_SD, mean_table
from analysis.studies._shared.sweeps import first_session, sweep_table
from analysis.studies.bivariate_ihi.blocks import compare

_LEVEL = "conditioning_rmt_percent"
# The start of a pulse's recorded basis, as in "110% of RMT 37". Its intensity is rounded to a
# whole % of maximum output, so intensity / RMT would give each person slightly different levels.
_BASIS = r"^(\d+(?:\.\d+)?)% of RMT\b"


def curve(session: Session) -> Tables:
    names = session.pulses.loc[session.pulses["kind"] == "paired", "block"]
    if names.empty:
        return {}
    pulses = screen_pulses(session, within=("block", "kind"))
    pulses = pulses[pulses["block"].isin(names)].copy()
    level = pulses["conditioning_basis"].astype(str).str.extract(_BASIS)[0].astype(float)
    pulses[_LEVEL] = level.where(pulses["kind"] == "paired", 0)
    unknown = pulses[_LEVEL].isna() & (pulses["rejected"] == "")
    pulses.loc[unknown, "rejected"] = "conditioning intensity not set in % of RMT"
    kept = pulses[pulses["rejected"] == ""]
    groups = kept.groupby(["muscle", _LEVEL])["mep_uv"]
    return {
        "curve": groups.agg(mep_uv="mean", pulses="size").reset_index(),
        "curve_trials": pulses,
        "_curve_sweeps": sweep_table(session, kept),
    }


def report_curve(report: Report, tables: Tables) -> None:
    report.section("IHI curve at rest")
    if (table := tables.get("curve", pd.DataFrame())).empty:
        report.text("No tms_setup session with a usable IHI curve is in this folder.")
        return
    table = _with_levels(table)
    visits = [table[name] for name in ("participant", "session", "muscle")]
    alone = table["mep_uv"].where(table[_LEVEL] == 0).groupby(visits).transform("mean")
    table["ihi_percent"] = 100 * (table["mep_uv"] / alone)
    labels = {"mep_uv": "Test MEP (µV)", "ihi_percent": "In % of the test pulse alone"}
    plot = figures.group_plot(table, labels, "level")
    plot.supxlabel("Conditioning pulse (% of RMT)", fontsize="medium")
    report.figure("curve", plot, EACH_PERSON)
    report.table(mean_table(table, labels, "level"), f"By conditioning intensity. {MEAN_SD}")
    report.tests(compare("MEP (µV) by conditioning intensity", table, "mep_uv", "level"))
    if len(sweeps := tables["_curve_sweeps"]):
        own = _with_levels(first_session(sweeps))
        caption = (
            f"The kept MEPs of participant {own['participant'].iloc[0]} and their means, by "
            "conditioning intensity in % of RMT."
        )
        plot = mep_overlays(own.assign(muscle=own["muscle"].map(readable)), "muscle", "level")
        plot.set_figheight(3.6)
        report.figure("curve_meps", plot, caption)


def _with_levels(table: pd.DataFrame) -> pd.DataFrame:
    table = table.sort_values(_LEVEL, kind="stable")
    return table.assign(level=[f"{one:g}%" if one else "alone" for one in table[_LEVEL]])
