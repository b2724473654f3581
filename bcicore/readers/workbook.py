"""A spreadsheet's cells as text, so that an xlsx file reads like the same table in a CSV file."""

import warnings
import zipfile
from contextlib import closing
from pathlib import Path
from typing import Any
from unicodedata import normalize

from bcicore.errors import UserError

_LARGEST_UNPACKED_MB = 200
_MOST_CELLS = 5_000_000
_LAST_ROW = 1_048_576  # of any spreadsheet


def read_sheets(path: Path) -> list[list[tuple[int, list[str]]]]:
    """Each visible sheet that holds anything, as its rows' numbers and cells."""
    from openpyxl import load_workbook

    too_large = f"{path.name} has over {_MOST_CELLS:,} cells, the limit for a workbook. Split it."
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            unpacked = sum(part.file_size for part in zipfile.ZipFile(file).infolist())
            if unpacked > _LARGEST_UNPACKED_MB * 10**6:
                raise UserError(too_large)
            sheets, room = [], _MOST_CELLS
            with closing(load_workbook(file, read_only=True, data_only=True)) as book:
                for sheet in (one for one in book.worksheets if one.sheet_state == "visible"):
                    rows, room = _rows(sheet, room)
                    if room < 0:
                        raise UserError(too_large)
                    sheets.append(rows)
    except UserError:
        raise
    except Exception as error:  # a damaged file can raise anything
        raise UserError(
            f"Cannot read {path.name}: it is damaged, locked by a password, or not a workbook. "
            "Save it again as xlsx or CSV."
        ) from error
    return [rows for rows in sheets if rows]


def _rows(sheet: Any, room: int) -> tuple[list[tuple[int, list[str]]], int]:
    """A sheet's rows that hold anything, and how many more cells there is room for."""
    sheet.reset_dimensions()  # some programs write a wrong size
    rows = []
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if line > _LAST_ROW:
            raise ValueError("a row's number is impossible")
        if (room := room - len(values)) < 0:
            break
        if values and any(cells := [_text(one) for one in values]):
            rows.append((line, cells))
    return rows, room


def _text(value: object) -> str:
    return "" if value is None else normalize("NFC", str(value).strip())
