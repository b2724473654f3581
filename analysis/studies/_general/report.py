"""The general results, with one section for each paradigm."""

from textwrap import fill

import numpy as np
import pandas as pd

from analysis import figures
from analysis._study import Report, Tables
from analysis._study.names import readable
from analysis.figures._scalp import MIRRORED
from analysis.figures._trials import mep_overlays
from analysis.studies._general.setup import show_setup
from analysis.studies._shared import erd_maps
from bcicore.engine.messages import FIRED

_MOST_PANELS = 10


def report(report: Report, tables: Tables) -> None:
    for paradigm in dict.fromkeys(one.description.paradigm for one in report.facts):
        own = {name: one[one["paradigm"] == paradigm] for name, one in tables.items()}
        fired = own["pulses"][own["pulses"]["outcome"] == FIRED]
        summary = [f"{(own['trials']['rejected'] == '').sum()} usable trials"]
        summary += [f"{len(fired)} pulses"] if len(fired) else []
        report.section(paradigm)
        if len(maps := own["_maps"]) and maps["contralateral_erd"].notna().any():
            contra, ipsi = maps[["contralateral_erd", "ipsilateral_erd"]].mean()
            summary += [
                f"8–13 Hz power {_change(contra)} contralaterally and {_change(ipsi)} ipsilaterally"
            ]
            _show_maps(report, paradigm, maps)
        report.finding(f"{paradigm}: {'; '.join(summary)}.")
        if len(online := own["online_erd"]):
            label = "Online ERD (%), positive: power fell"
            curves = figures.learning_curves(online, "trial", "online_erd_percent", "site", label)
            caption = "The median of each trial's online ERD during the task, averaged over blocks."
            report.figure(f"{paradigm}_online_erd", curves, caption)
        show_setup(report, paradigm, own)
        if len(own["pulses"]):
            _show_pulses(report, paradigm, own)


def _change(erd: float) -> str:
    return "unknown" if np.isnan(erd) else f"{'fell' if erd > 0 else 'rose'} by {abs(erd):.0f}%"


def _show_maps(report: Report, paradigm: str, maps: pd.DataFrame) -> None:
    scalp = erd_maps.scalps({"8–13 Hz, during the task": maps})
    report.figure(f"{paradigm}_scalp", scalp, f"Common average. {MIRRORED}")
    first = maps.iloc[0]
    alike = maps[[one.shape == first["contralateral"].shape for one in maps["contralateral"]]]
    over_time = erd_maps.time_frequencies({"ERD": alike})
    caption = f"At C3 and C4 in {len(alike)} session(s). A trial counts only until its pulse."
    report.figure(f"{paradigm}_time_frequency", over_time, caption)


def _show_pulses(report: Report, paradigm: str, tables: Tables) -> None:
    pulses = tables["pulses"].astype({"mep_uv": float}).dropna(subset="kind")
    if pulses.empty:  # the session ran without stimulation
        return
    keys = ["block", "kind", "outcome"]
    summary = pulses.groupby(keys, sort=False)["mep_uv"].agg(pulses="size", median_mep_uv="median")
    doses = pulses.groupby([*keys, "participant", "session"], sort=False)
    doses = doses[["intensity", "conditioning_intensity"]].nunique().max(axis=1)
    summary["median_mep_uv"] = summary["median_mep_uv"].where(doses.groupby(keys).max() <= 1)
    caption = "Every pulse that was planned. A block whose intensity varied has no median MEP."
    report.table(summary.reset_index(), caption)
    if len(sweeps := tables["_sweeps"]):
        one = sweeps[sweeps["session"] == sweeps["session"].iloc[0]]
        one = one[one["participant"] == one["participant"].iloc[0]]
        one = one[one["block"].isin(one["block"].unique()[-_MOST_PANELS:])]
        one = one.assign(block=[fill(readable(name), 20) for name in one["block"]])
        caption = f"MEPs of participant {one['participant'].iloc[0]}: single sweeps and their mean."
        report.figure(f"{paradigm}_meps", mep_overlays(one, "block", "kind"), caption)
