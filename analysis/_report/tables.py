"""tables/*.tsv: each study's tables, the tests and the data dictionary."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from analysis._report.chapter import Chapter
from analysis._report.columns import describe
from analysis._study.facts import Facts
from analysis.stats import Result
from bcicore.store.derived.tables import as_text


def write_tables(
    out: Path, chapters: list[Chapter], common: dict[str, pd.DataFrame], facts: list[Facts]
) -> list[str]:
    """Returns the files' paths, relative to `out`."""
    tests = [_test_row(chapter, one) for chapter in chapters for one in chapter.results]
    named: dict[str, tuple[pd.DataFrame, dict[str, str]]] = {
        name: (table, {}) for name, table in (common | {"tests": pd.DataFrame(tests)}).items()
    }
    for chapter in chapters:
        for name, table in chapter.tables.items():
            if not name.startswith("_"):
                stem = re.sub(r"[^\w .-]", "_", f"{chapter.study.name}_{name}")
                named[stem] = table, chapter.study.columns
    simulated = {one.description.participant for one in facts if one.description.simulated}
    entries, files = [], ["tables/dictionary.tsv"]
    for name, (table, own) in named.items():
        if len(table):
            if simulated and "simulated" not in table:
                whose = table["participant"].isin(simulated) if "participant" in table else True
                table = table.assign(simulated=whose)
            files.append(f"tables/{name}.tsv")
            _write_tsv(out / files[-1], table)
            entries += [(name, str(column), describe(str(column), own)) for column in table]
    _write_tsv(out / files[0], pd.DataFrame(entries, columns=["table", "column", "description"]))
    return files


def _test_row(chapter: Chapter, result: Result) -> dict[str, Any]:
    row: dict[str, Any] = {"study": chapter.study.name, "main": result == chapter.main}
    row |= result.as_dict()
    for part in ("effect", "estimate"):
        size = row.pop(part) or {}
        row |= {part: size.get("value")} | {
            f"{part}_{k}": size.get(k) for k in ("name", "low", "high")
        }
    del row["text"]
    return row | {"df": " ".join(f"{one:g}" for one in result.df), "notes": " ".join(result.notes)}


def _write_tsv(path: Path, table: pd.DataFrame) -> None:
    safe = table.astype(object).map(_tsv_cell).rename(columns=lambda name: _tsv_cell(str(name)))
    safe.to_csv(path, sep="\t", index=False, lineterminator="\n", encoding="utf-8")


def _tsv_cell(cell: Any) -> str:
    if isinstance(cell, str):
        return as_text(" ".join(cell.split())) or "n/a"
    if pd.isna(cell):
        return "n/a"
    return f"{cell:.9g}" if isinstance(cell, float | np.floating) else str(cell).lower()
