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
    """The number that a cell means with each possible decimal mark, "." or ",".

    The result is empty for text. For 1,234 it has both readings.
    """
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
    """Whether a cell is neither a number nor a sign for a missing value."""
    return cell.lower() not in MISSING and not readings(cell)


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The decimal mark of these cells: "" if they show none, and None if it is ambiguous."""
    certain, whole = set(), False
    for found in map(readings, cells):
        if len(found) == 1:
            certain |= set(found)
        whole |= len(found) == 2 and found["."] == found[","]
    if certain:
        return certain.pop() if len(certain) == 1 else None
    # Files with semicolons often have decimal commas. There, 1.234 beside 987 may mean 1234.
    return None if delimiter == ";" and whole else ""
