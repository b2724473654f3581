"""Sessions that were synced twice, or put in the wrong folder."""

import json
import shutil
import sys

import pandas as pd
import pytest

from analysis import analyze, load_session
from analysis._session.copies import choose_sessions
from analysis._session.decisions import review_path
from analysis._session.verdicts import code
from analysis.studies.bivariate_ihi import STUDY


def copy(folder, name="{}", person="sub-P01"):
    return shutil.copytree(folder, folder.parents[1] / person / name.format(folder.name))


def make_earlier(folder):
    lines = (folder / "journal.jsonl").read_bytes().splitlines(keepends=True)
    (folder / "journal.jsonl").write_bytes(b"".join(lines[: len(lines) // 2]))


def chosen(folder):
    """Leaves the calibration aside."""
    used, left_out = choose_sessions(folder.parents[1])
    return [one for one in used if "ihi" in one.name], left_out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "person"),
    [
        ("{} (1)", "sub-P01"),
        ("{} - Copy", "sub-P01"),
        ("Copy of {}", "sub-P01"),
        ("{}", "sub-P01 (1)"),
        ("{}", "sub-P01 - Copy"),
    ],
)
def test_the_original_counts_unless_the_copy_is_fuller(copied, name, person):
    other = copy(copied, name, person)
    used, left_out = chosen(copied)
    assert used == [copied] and f"copy of sub-P01/{copied.name}" in left_out[other]
    make_earlier(copied)
    used, left_out = chosen(copied)
    assert used == [other] and other.name in left_out[copied]


def test_a_copy_that_is_as_long_but_damaged_or_unreadable_loses(copied):
    other = copy(copied, "{} (1)")
    (copied / "eeg-01.eeg").write_bytes((copied / "eeg-01.eeg").read_bytes()[::-1])
    assert chosen(copied)[0] == [other]
    (copied / "journal.jsonl").write_bytes(b"")
    assert chosen(copied)[0] == [other]


def test_decisions_on_the_original_hold_for_the_copy_that_is_used(copied):
    other, session = copy(copied, "{} (1)"), load_session(copied)
    serial = session.kept()[-1].serial
    row = f"{code(session.description, serial)},reject"
    review_path(copied, "P01", ".csv").write_text(f"code,decision\n{row}\n")
    assert serial not in [one.serial for one in load_session(other).kept()]
    excluded = copied.parents[1] / "review" / "excluded.csv"
    excluded.write_text(f"participant,session,reason\nP01,{other.name},a duplicate\n")
    assert chosen(copied)[0] == [copied]
    excluded.write_text(f"participant,session,reason\nP01,{copied.name},cap slipped\n")
    assert chosen(copied) == ([], dict.fromkeys([copied, other], "Excluded: cap slipped"))


@pytest.mark.slow
def test_the_report_counts_each_session_once_and_names_the_others(copied, tmp_path):
    shutil.rmtree(next(copied.parent.glob("*_calibration")))
    others = [copy(copied, "{} (1)"), copy(copied, person="sub-P02")]
    assert len(STUDY.quick_tables([copied, *others])["trials"]) == 24
    out = analyze(copied.parents[1], tmp_path / "out").parent
    results = json.loads((out / "results.json").read_bytes())
    assert len(pd.read_csv(out / "tables" / "sessions.tsv", sep="\t")) == 1
    twice, misplaced = (one for one in results["alerts"] if "was left out" in one)
    assert "(1)" in twice and "sub-P02/" in misplaced and "It belongs to P01" in misplaced


@pytest.mark.skipif(sys.version_info < (3, 11), reason="the export needs Python 3.11")
def test_the_export_holds_the_fuller_copy_under_its_own_participant(copied, tmp_path, capsys):
    from analysis._bids.export import export_bids

    shutil.rmtree(next(copied.parent.glob("*_calibration")))
    copy(copied, person="sub-P01 (1)"), copy(copied, person="sub-P02")
    make_earlier(copied)
    out = export_bids(copied.parents[1], tmp_path / "bids")
    (events,) = out.glob("sub-*/*/eeg/*_events.tsv")
    assert events.name.startswith("sub-P01_") and events.read_text().count("\timagery\t") >= 24
    said = capsys.readouterr().err
    assert (
        "copy of sub-P01 (1)/" in said and "It belongs to P01" in said and "1 of 3 sessions" in said
    )
