"""The data quality that a report opens with."""

from pathlib import Path

import pandas as pd

from analysis._review.rejection import counts, heavy_losses
from analysis._study import Report
from analysis._study.facts import Facts


def rejections(report: Report) -> dict[str, pd.DataFrame]:
    """Counts by condition and reason, for each column of the trials that ends in `rejected`."""
    trials, found = report.tables.get("trials", pd.DataFrame()), {}
    for column in (name for name in trials.columns if name.endswith("rejected")):
        if len(judged := trials[trials[column].notna()]):
            what = column.removesuffix("rejected").strip("_").upper() or "trials"
            found[f"{report.study.title}: {what}"] = counts(judged, column, report.study.condition)
    return found


def alerts(
    reports: list[Report], facts: list[Facts], left_out: list[tuple[Path, str]]
) -> list[str]:
    """What a reader must know before trusting the finding."""
    said = []
    if len({one.description.simulated for one in facts}) > 1:
        said.append("Simulated and real sessions are mixed. Move one kind to another folder.")
    if adverse := sum(note["note_kind"] == "adverse event" for one in facts for note in one.notes):
        said.append(f"{adverse} adverse event(s) were recorded: see the notes.")
    said += [f"{one.parent.name}/{one.name} was left out. {why}" for one, why in left_out]
    for report in reports:
        for title, table in rejections(report).items():
            said += [f"{title}: {loss}." for loss in heavy_losses(table)]
        yoked = sum(bool(one.description.values.get("yoked")) for one in report.facts)
        if 0 < yoked < len(report.facts):
            said.append(
                f"{report.study.title}: {yoked} session(s) with yoked feedback are pooled with "
                "the others. Analyse each group from a folder of its own."
            )
    warned: dict[str, list[str]] = {}
    for one in facts:
        for warning in one.warnings:
            where = f"{one.description.paradigm}: {warning}"
            warned.setdefault(where, []).append(one.description.participant)
    return said + [f"{text} ({_some([*dict.fromkeys(where)])})" for text, where in warned.items()]


def _some(places: list[str]) -> str:
    return ", ".join(places[:8]) + (f" and {len(places) - 8} more" if len(places) > 8 else "")
