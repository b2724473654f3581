"""Writes report.html, results.json, tables/ and figures/."""

import base64
import re
from importlib.metadata import version
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis._report import methods, quality
from analysis._report.chapter import Chapter
from analysis._report.checklist import checklist
from analysis._report.html import render
from analysis._report.tables import write_tables
from analysis._study.facts import Facts
from bcicore.errors import UserError

_DPI = 130


def write_report(
    out: Path,
    name: str,
    chapters: list[Chapter],
    facts: list[Facts],
    left_out: list[tuple[Path, str]],
    unread: list[str],
) -> Path:
    try:
        return _write(out, name, chapters, facts, left_out, unread)
    except OSError as error:
        raise UserError(
            f"Cannot write {error.filename or out}: {error.strerror}. Close it if it is open, "
            "or choose another --out."
        ) from None


def _write(
    out: Path,
    name: str,
    chapters: list[Chapter],
    facts: list[Facts],
    left_out: list[tuple[Path, str]],
    unread: list[str],
) -> Path:
    simulated = any(one.description.simulated for one in facts)
    _clear(out)
    sessions = pd.DataFrame([one.row for one in facts])
    notes = pd.DataFrame([note for one in facts for note in one.notes])
    answers = pd.DataFrame([row for one in facts for row in one.typed])
    common = {"sessions": sessions, "notes": notes, "answers": answers}
    common["faults"] = quality.faults(facts)
    files = write_tables(out, chapters, common, facts)
    images = {}
    for chapter in chapters:
        for title, figure, _ in (part for kind, part in chapter.parts if kind == "figure"):
            stem = "figures/" + re.sub(r"\W+", "_", f"{chapter.study.name}_{title}")[:100]
            images[figure] = _save(figure, out / stem, simulated), stem
            files += [f"{stem}.png", f"{stem}.svg"]
    summary = {
        "format_version": 1,
        "erdloop": version("erdloop"),
        "simulated": simulated,
        "alerts": quality.alerts(chapters, facts, left_out, unread),
        "studies": {chapter.study.name: _summary(chapter) for chapter in chapters},
        "sessions": sessions.to_dict("records"),
        "left_out": [{"session": f"{f.parent.name}/{f.name}", "why": why} for f, why in left_out],
        "files": files,
    }
    encoded = msgspec.json.encode(summary, enc_hook=_plain)
    (out / "results.json").write_bytes(msgspec.json.format(encoded, indent=1))
    tables = {title: one for r in chapters for title, one in quality.rejections(r).items()}
    content = {**common, "rejections": tables, "images": images}
    page = render("report.html", name=name, chapters=chapters, summary=summary, **content)
    (out / "report.html").write_text(page, encoding="utf-8")
    return out / "report.html"


def _summary(chapter: Chapter) -> dict[str, Any]:
    return {
        "title": chapter.study.title,
        "participants": chapter.participants,
        "finding": " ".join(chapter.findings),
        "main_test": chapter.main.as_dict() if chapter.main else None,
        "tests": [one.as_dict() for one in chapter.results],
        "tables": [
            {"caption": part[1], "rows": part[0].to_dict("records")}
            for kind, part in chapter.parts
            if kind == "table"
        ],
        "rejections": {k: v.to_dict("records") for k, v in quality.rejections(chapter).items()},
        "methods": methods.paragraphs(chapter),
        "cred_nf": checklist(chapter),
    }


def _clear(out: Path) -> None:
    """Remove the last run's tables and figures, so that no out-of-date file is left."""
    try:
        listed = set(map(str, msgspec.json.decode((out / "results.json").read_bytes())["files"]))
    except (OSError, KeyError, TypeError, msgspec.DecodeError):
        listed = set()
    for folder in (out / "tables", out / "figures"):
        folder.mkdir(exist_ok=True)
        for file in folder.iterdir():
            if f"{folder.name}/{file.name}" in listed:
                file.unlink()


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else None


def _save(figure: Figure, stem: Path, simulated: bool) -> str:
    """Write the PNG and the SVG. Returns the PNG in base64, to embed in the page."""
    if simulated:
        figure.suptitle(
            "SIMULATED DATA", x=0.995, ha="right", color="#b00020", size=8, weight="bold"
        )
    figure.savefig(stem.with_suffix(".png"), dpi=_DPI)
    figure.set_layout_engine("none")  # it is laid out now, and doing so again is slow
    figure.savefig(stem.with_suffix(".svg"), dpi=200, metadata={"Date": None})
    return base64.b64encode(stem.with_suffix(".png").read_bytes()).decode()
