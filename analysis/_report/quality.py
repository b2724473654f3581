"""The data quality that a report opens with."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from analysis._report.chapter import Chapter
from analysis._study.facts import Facts

_FEWEST_FOR_A_WARNING = 10  # trials in a condition
_MANY = 0.25  # share of the trials
_MOST_NAMED = 3  # sessions in one alert; the table of faults has them all


def rejections(chapter: Chapter) -> dict[str, pd.DataFrame]:
    """Counts by condition and reason, for each `rejected` column of each table of trials."""
    found = {}
    for name, trials in chapter.tables.items():
        if not name.endswith("trials") or name.startswith("_"):
            continue
        for column in (one for one in trials.columns if one.endswith("rejected")):
            judged = trials[trials[column].notna()]
            if column != "rejected" and "rejected" in trials:  # those are counted there
                judged = judged[(judged[column] == "") | (judged[column] != judged["rejected"])]
            if len(judged):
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
    """A warning if over a quarter of the trials were rejected, in one condition or in all."""
    by, reasons = table.columns[0], table.columns[3:]
    total = table.drop(columns=by).sum().to_frame().T.assign(**{by: "all conditions"})
    each = table[table["trials"] >= _FEWEST_FOR_A_WARNING]
    for amount, share in (("most", 0.5), ("many", _MANY)):
        for rows in (total, each):
            if warnings := [
                f"{amount} trials were rejected in {row[by]}: {row['trials'] - row['kept']} of "
                f"{row['trials']}, most often for “{row[reasons].astype(int).idxmax()}”"
                for _, row in rows.iterrows()
                if row["trials"] - row["kept"] > share * row["trials"]
            ]:
                return warnings
    return []


def faults(facts: list[Facts]) -> pd.DataFrame:
    """One row for each fault of each session, with the gravest kind first."""
    rows = [
        (one.description.participant, one.row["session"], kind, one.faults[kind])
        for kind in facts[0].faults
        for one in facts
        if one.faults[kind]
    ]
    return pd.DataFrame(rows, columns=["participant", "session", "fault", "found"])


def _fault_alerts(facts: list[Facts]) -> Iterator[str]:
    """One alert for each kind of fault, so that a large study's alerts fit on one screen."""
    for kind in facts[0].faults:
        paradigms: dict[tuple[str, str], list[str]] = {}
        for one in (one for one in facts if one.faults[kind]):
            finding = one.description.participant, one.faults[kind]
            paradigms.setdefault(finding, []).append(one.description.paradigm)
        each = [
            f"{who} in {' and '.join(dict.fromkeys(where))}: {found}"
            for (who, found), where in paradigms.items()
        ]
        if more := each[_MOST_NAMED:]:
            each[_MOST_NAMED:] = [f"and {len(more)} more, listed under Data quality"]
        if each:
            yield f"{kind}. {'; '.join(each)}."


def _lost_people(chapter: Chapter) -> Iterator[str]:
    """People who lost most of their trials, which the counts of a whole group can hide."""
    trials = chapter.tables.get("trials", pd.DataFrame())
    if "rejected" in trials and len(chapter.participants) > 1:
        lost = trials["rejected"].fillna("").ne("").groupby(trials["participant"]).mean()
        if who := list(lost.index[lost > 0.5]):
            yield f"{chapter.study.title}: most trials of {_short_list(who)} were rejected."


def alerts(
    chapters: list[Chapter], facts: list[Facts], left_out: list[tuple[Path, str]], unread: list[str]
) -> list[str]:
    """What a reader must know before trusting the finding, with the gravest first."""
    found = []
    if len({one.description.simulated for one in facts}) > 1:
        found.append("Simulated and real sessions are mixed. Move one kind to another folder.")
    if adverse := sum(note["note_kind"] == "adverse event" for one in facts for note in one.notes):
        found.append(f"{adverse} adverse event(s) were recorded: see the notes.")
    found += _fault_alerts(facts)
    for chapter in chapters:
        for title, table in rejections(chapter).items():
            if losses := heavy_losses(table):
                found.append(f"{title}: {'; '.join(losses)}.")
        found += _lost_people(chapter)
        yoked = sum(bool(one.description.values.get("yoked")) for one in chapter.facts)
        if 0 < yoked < len(chapter.facts):
            found.append(
                f"{chapter.study.title}: {yoked} session(s) with yoked feedback are pooled with "
                "the others. Analyse each group from a folder of its own."
            )
    found += unread
    found += [f"{one.parent.name}/{one.name} was left out. {why}" for one, why in left_out]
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
