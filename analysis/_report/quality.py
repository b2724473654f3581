"""The data quality that a report opens with."""

from pathlib import Path

import pandas as pd

from analysis._report.chapter import Chapter
from analysis._study.facts import Facts

_FEWEST_FOR_A_WARNING = 10  # trials in a condition


def rejections(chapter: Chapter) -> dict[str, pd.DataFrame]:
    """Counts by condition and reason, for each `rejected` column of each table of trials."""
    found = {}
    for name, trials in chapter.tables.items():
        if not name.endswith("trials") or name.startswith("_"):
            continue
        for column in (one for one in trials.columns if one.endswith("rejected")):
            if len(judged := trials[trials[column].notna()]):
                what = column.removesuffix("rejected").strip("_").upper() or name.replace("_", " ")
                title = f"{chapter.study.title}: {what}"
                found[title] = counts(judged, column, chapter.study.condition)
    return found


def counts(trials: pd.DataFrame, column: str, by: str) -> pd.DataFrame:
    """One row for each condition, and one column for each reason."""
    groups = trials[by].astype(str) if by in trials else pd.Series("all", trials.index)
    table = pd.crosstab(groups, trials[column].fillna("")).reindex(groups.unique())
    table.insert(0, "kept", table.pop("") if "" in table else 0)
    table.insert(0, "trials", table.sum(axis=1))
    return table.rename_axis(index=by, columns=None).reset_index()


def heavy_losses(table: pd.DataFrame) -> list[str]:
    """A warning if most trials were rejected, in all conditions together or in one."""
    by, reasons = table.columns[0], table.columns[3:]
    total = table.drop(columns=by).sum().to_frame().T.assign(**{by: "all conditions"})
    for rows in (total, table[table["trials"] >= _FEWEST_FOR_A_WARNING]):
        if warnings := [
            f"most trials were rejected in {row[by]}: {row['trials'] - row['kept']} of "
            f"{row['trials']}, most often for “{row[reasons].astype(int).idxmax()}”"
            for _, row in rows.iterrows()
            if 2 * row["kept"] < row["trials"]
        ]:
            return warnings
    return []


def alerts(
    chapters: list[Chapter], facts: list[Facts], left_out: list[tuple[Path, str]]
) -> list[str]:
    """What a reader must know before trusting the finding."""
    found = []
    if len({one.description.simulated for one in facts}) > 1:
        found.append("Simulated and real sessions are mixed. Move one kind to another folder.")
    if adverse := sum(note["note_kind"] == "adverse event" for one in facts for note in one.notes):
        found.append(f"{adverse} adverse event(s) were recorded: see the notes.")
    found += [f"{one.parent.name}/{one.name} was left out. {why}" for one, why in left_out]
    for chapter in chapters:
        for title, table in rejections(chapter).items():
            found += [f"{title}: {loss}." for loss in heavy_losses(table)]
        yoked = sum(bool(one.description.values.get("yoked")) for one in chapter.facts)
        if 0 < yoked < len(chapter.facts):
            found.append(
                f"{chapter.study.title}: {yoked} session(s) with yoked feedback are pooled with "
                "the others. Analyse each group from a folder of its own."
            )
    warned: dict[str, list[str]] = {}
    for one in facts:
        for warning in one.warnings:
            where = f"{one.description.paradigm}: {warning}"
            warned.setdefault(where, []).append(one.description.participant)
    return found + [
        f"{text} ({_short_list([*dict.fromkeys(where)])})" for text, where in warned.items()
    ]


def _short_list(places: list[str]) -> str:
    return ", ".join(places[:8]) + (f" and {len(places) - 8} more" if len(places) > 8 else "")
