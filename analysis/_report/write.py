"""report.html, results.json, tables/ and figures/."""

import base64
import re
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import msgspec
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis._report import methods, quality
from analysis._report.checklist import checklist
from analysis._report.columns import describe
from analysis._study import Report
from analysis._study.facts import Facts
from analysis.figures import STYLE
from analysis.stats import Result
from analysis.stats._result import number
from bcicore.errors import UserError
from bcicore.store.tables import as_text

_DPI = 130


def render(template: str, **content: Any) -> str:
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {"cell": _shown, "heading": _heading}
    return pages.get_template(template).render(content)


def write_report(
    out: Path,
    name: str,
    reports: list[Report],
    facts: list[Facts],
    left_out: list[tuple[Path, str]],
) -> Path:
    try:
        with matplotlib.rc_context(STYLE):
            return _write(out, name, reports, facts, left_out)
    except OSError as error:
        raise UserError(
            f"Cannot write {error.filename or out}: {error.strerror}. Close it if it is open, "
            "or choose another --out."
        ) from None


def _write(
    out: Path,
    name: str,
    reports: list[Report],
    facts: list[Facts],
    left_out: list[tuple[Path, str]],
) -> Path:
    simulated = any(one.description.simulated for one in facts)
    for report in reports:
        report.main = report.study.main_test(report.tables) if report.study.main_test else None
        report.study.report(report, report.tables)
    _clear(out)
    sessions = pd.DataFrame([one.row for one in facts])
    notes = pd.DataFrame([note for one in facts for note in one.notes])
    files = _write_tables(out, reports, {"sessions": sessions, "notes": notes}, facts)
    images = {}
    for report in reports:
        for title, figure, _ in (part for kind, part in report.parts if kind == "figure"):
            stem = "figures/" + re.sub(r"\W+", "_", f"{report.study.name}_{title}")[:100]
            images[figure] = _save(figure, out / stem, simulated), stem
            files += [f"{stem}.png", f"{stem}.svg"]
    summary = {
        "format_version": 1,
        "erdloop": version("erdloop"),
        "simulated": simulated,
        "alerts": quality.alerts(reports, facts, left_out),
        "studies": {report.study.name: _summary(report) for report in reports},
        "sessions": sessions.to_dict("records"),
        "left_out": [{"session": f"{f.parent.name}/{f.name}", "why": why} for f, why in left_out],
        "files": files,
    }
    encoded = msgspec.json.encode(summary, enc_hook=_plain)
    (out / "results.json").write_bytes(msgspec.json.format(encoded, indent=1))
    tables = {title: one for r in reports for title, one in quality.rejections(r).items()}
    content = {"sessions": sessions, "notes": notes, "rejections": tables, "images": images}
    page = render("report.html", name=name, reports=reports, summary=summary, **content)
    (out / "report.html").write_text(page, encoding="utf-8")
    return out / "report.html"


def _summary(report: Report) -> dict[str, Any]:
    return {
        "title": report.study.title,
        "participants": report.participants,
        "finding": " ".join(report.findings),
        "main_test": report.main.as_dict() if report.main else None,
        "tests": [one.as_dict() for one in report.results],
        "tables": [
            {"caption": part[1], "rows": part[0].to_dict("records")}
            for kind, part in report.parts
            if kind == "table"
        ],
        "rejections": {k: v.to_dict("records") for k, v in quality.rejections(report).items()},
        "methods": methods.paragraphs(report),
        "cred_nf": checklist(report),
    }


def _clear(out: Path) -> None:
    """Remove the tables and figures of the last run, which might outlive their data."""
    try:
        listed = set(map(str, msgspec.json.decode((out / "results.json").read_bytes())["files"]))
    except (OSError, KeyError, TypeError, msgspec.DecodeError):
        listed = set()
    for folder in (out / "tables", out / "figures"):
        folder.mkdir(exist_ok=True)
        for file in folder.iterdir():
            if f"{folder.name}/{file.name}" in listed:
                file.unlink()


def _write_tables(
    out: Path, reports: list[Report], common: dict[str, pd.DataFrame], facts: list[Facts]
) -> list[str]:
    tests = [_test_row(report, one) for report in reports for one in report.results]
    named: dict[str, tuple[pd.DataFrame, dict[str, str]]] = {
        name: (table, {}) for name, table in (common | {"tests": pd.DataFrame(tests)}).items()
    }
    for report in reports:
        for name, table in report.tables.items():
            if not name.startswith("_"):
                named[f"{report.study.name}_{name}"] = table, report.study.columns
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


def _test_row(report: Report, result: Result) -> dict[str, Any]:
    row: dict[str, Any] = {"study": report.study.name, "main": result == report.main}
    row |= result.as_dict()
    for part in ("effect", "estimate"):
        size = row.pop(part) or {}
        row |= {part: size.get("value")} | {
            f"{part}_{k}": size.get(k) for k in ("name", "low", "high")
        }
    del row["text"]
    return row | {"df": " ".join(f"{one:g}" for one in result.df), "notes": " ".join(result.notes)}


def _write_tsv(path: Path, table: pd.DataFrame) -> None:
    safe = table.astype(object).map(_stored).rename(columns=lambda name: _stored(str(name)))
    safe.to_csv(path, sep="\t", index=False, lineterminator="\n", encoding="utf-8")


def _stored(cell: Any) -> str:
    if isinstance(cell, str):
        return as_text(" ".join(cell.split())) or "n/a"
    if pd.isna(cell):
        return "n/a"
    return f"{cell:.9g}" if isinstance(cell, float | np.floating) else str(cell).lower()


def _shown(cell: Any) -> str:
    if isinstance(cell, bool | np.bool_):
        return "yes" if cell else "no"
    if pd.isna(cell) or cell == "":
        return "–"
    if isinstance(cell, float | np.floating):
        return f"{cell:.0f}" if cell == np.round(cell) else number(float(cell))
    return str(cell)


def _heading(column: Any) -> str:
    text = re.sub(r"_(uv|ms|s|percent)$", r" (\1)", str(column)).replace("_", " ")
    text = text.replace("(uv)", "(µV)").replace("(percent)", "(%)")
    return re.sub(r"\b(mep|erd|ihi|emg|eeg|adm)\b", lambda word: word[0].upper(), text)


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else None


def _save(figure: Figure, stem: Path, simulated: bool) -> str:
    """Writes both files, and gives the PNG as text for the page."""
    if simulated:
        figure.suptitle(
            "SIMULATED DATA", x=0.995, ha="right", color="#b00020", size=8, weight="bold"
        )
    figure.savefig(stem.with_suffix(".png"), dpi=_DPI)
    figure.set_layout_engine("none")  # it is laid out now, and doing so again is slow
    figure.savefig(stem.with_suffix(".svg"), dpi=200, metadata={"Date": None})
    return base64.b64encode(stem.with_suffix(".png").read_bytes()).decode()
