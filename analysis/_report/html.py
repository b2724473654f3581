"""Filling in the HTML templates of this folder."""

import re
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from analysis.stats._result import number


def render(template: str, **content: Any) -> str:
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {"cell": _cell_text, "heading": _heading}
    return pages.get_template(template).render(content)


def _cell_text(cell: Any) -> str:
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
