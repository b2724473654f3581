"""Any table that erdloop writes, or that a lab saves in any dialect, reads back."""

import csv
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from bcicore.readers.delimited import read_table
from bcicore.store.derived.tables import write_csv
from paradigms._cli import main

pytestmark = pytest.mark.slow

DIALECTS = st.fixed_dictionaries(
    {
        "marks": st.sampled_from([",.", ",,", ";.", ";,", "\t.", "\t,", "|.", "xlsx", "ours"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "ending": st.sampled_from(["\n", "\r\n", "\r"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "above": st.sampled_from([[], [["Größen, März"], []], [["# lab 2"]], [[]]]),
        "case": st.sampled_from([str, str.upper, str.title]),
    }
)


def save(folder, header, rows, marks, encoding, ending, quoting, above, case):
    path = folder / ("table.xlsx" if marks == "xlsx" else "table.csv")
    top = [*above, [*map(case, header)]]
    if marks == "ours":
        write_csv(path, [header, *rows])
    elif marks == "xlsx":
        book = openpyxl.Workbook()
        for row in top + rows:
            book.active.append(row)
        book.create_sheet("Notes", 0).append(["See the other sheet"])
        book.save(path)
    else:
        rows = [[repr(value).replace(".", marks[1]) for value in row] for row in rows]
        text = io.StringIO()
        csv.writer(text, delimiter=marks[0], lineterminator=ending, quoting=quoting).writerows(
            top + rows
        )
        path.write_bytes(text.getvalue().encode(encoding))
    return path


@settings(max_examples=120, deadline=None, derandomize=True)
@given(DIALECTS, st.integers(1, 30), st.integers(1, 6), st.integers(-7, 7), st.integers(0, 999))
def test_numbers_read_back(tmp_path_factory, dialect, length, width, power, seed):
    assume(length > 2 or not dialect["above"])  # else the title could be a header above text
    values = np.random.default_rng(seed).normal(0, 10.0**power, (length, width))
    header = [f"size_{n}" for n in range(width)]
    table = read_table(save(tmp_path_factory.getbasetemp(), header, values.tolist(), **dialect))
    np.testing.assert_allclose(table.numbers([table.column(one) for one in header]), values, 1e-5)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(DIALECTS, st.sampled_from([1000, 2048, 2500]), st.booleans(), st.integers(0, 999))
def test_sweeps_beside_a_time_column_read_back(tmp_path_factory, dialect, rate, in_ms, seed):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.getbasetemp()
    times, sizes = np.arange(-rate // 20, rate // 12) / rate, rng.uniform(200, 900, 1 + seed % 4)
    wave = np.sin(2 * np.pi * np.clip((times - 0.023) / 0.016, 0, 1)) / 2
    sweeps = (wave[:, None] * sizes + rng.normal(0, 1, (len(times), len(sizes)))).round(2)
    header = [f"time ({'m' * in_ms}s)", *(f"sweep {n + 1} (uV)" for n in range(len(sizes)))]
    rows = np.column_stack([times.round(5) * (1000 if in_ms else 1), sweeps]).round(5).tolist()
    with pytest.raises(SystemExit) as stop:
        main(["mep", str(save(folder, header, rows, **dialect)), "--csv", str(folder / "out.csv")])
    assert stop.value.code == 0
    measured = read_table(folder / "out.csv")
    assert measured.numbers([measured.column("amplitude_uv")])[:, 0] == pytest.approx(sizes, abs=8)
