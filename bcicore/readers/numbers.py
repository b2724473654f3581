"""Numbers as people and spreadsheets of any country write them."""

import math
import re
import unicodedata
from collections.abc import Iterable

MISSING = frozenset(
    ("", "na", "n/a", "#n/a", "n.a.", "nan", "-nan", "null", "(null)", "none", "-", "–", "—", ".")
)

_SIGNS = str.maketrans("\u2212\u2013", "--")
_SPACED_GROUPS = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_SHAPES = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}(\{group}\d{{3}})+)(\{mark}\d*)?|\{mark}\d+)([eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def readings(cell: str) -> dict[str, float]:
    """Decimal mark -> the number that the cell then is. Text has none; 1,234 has two."""
    cell = cell if cell.isascii() else unicodedata.normalize("NFKC", cell)
    plain = _SPACED_GROUPS.sub("", cell.strip().removeprefix("'").translate(_SIGNS))
    if plain.lower().lstrip("+-") in ("inf", "infinity"):
        return dict.fromkeys(_SHAPES, -math.inf if plain[0] == "-" else math.inf)
    return {
        mark: float(plain.replace("," if mark == "." else ".", "").replace(",", "."))
        for mark, shape in _SHAPES.items()
        if len(plain) < 400 and shape.fullmatch(plain)
    }


def is_text(cell: str) -> bool:
    return cell.lower() not in MISSING and not readings(cell)


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The mark that these cells use. None if they do not tell, or use both."""
    certain, whole = set(), False
    for found in map(readings, cells):
        if len(found) == 1:
            certain |= set(found)
        whole |= len(found) == 2 and found["."] == found[","]
    if certain:
        return certain.pop() if len(certain) == 1 else None
    # Semicolons come with decimal commas, and then 1.234 beside 987 may well be a thousand.
    return None if delimiter == ";" and whole else ""
