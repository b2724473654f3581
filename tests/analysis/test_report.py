"""From a folder to its report, as a user gets it."""

import json
import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from analysis import analyze
from bcicore.engine.messages import Note
from bcicore.errors import UserError
from bcicore.store.journal import encode
from paradigms.displays import Cue
from paradigms.runtime import ParadigmSettings
from tests.support import run_fast

NOTES = ["<script>alert(1)</script>", '=HYPERLINK("x")\tand\nmore']
WITHOUT_DEVICES = """
import runpy, sys
sys.modules.update(dict.fromkeys(["pylsl", "psychopy", "PyQt6", "serial"]))
runpy.run_module("analysis.studies.bivariate_ihi", run_name="__main__")
"""


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def made(recorded, tmp_path_factory):
    """The study's script, with no display or LSL, on a study with notes and a lost session."""
    study = tmp_path_factory.mktemp("report")
    person = shutil.copytree(recorded.parent, study / "sub-P01")
    with (person / recorded.name / "journal.jsonl").open("ab") as journal:
        journal.writelines(encode(Note(text, adverse="=" in text)) + b"\n" for text in NOTES)
    unreadable = shutil.copytree(recorded, study / "sub-P02" / recorded.name)
    (unreadable / "session.json").write_text("{")
    before = contents(person)
    environment = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    command = [sys.executable, "-c", WITHOUT_DEVICES, str(study)]
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    assert done.stdout.strip() == str(study / "derivatives" / "report.html")
    assert contents(person) == before
    return study / "derivatives"


def test_the_page_stands_alone_and_opens_with_the_finding(made):
    page = (made / "report.html").read_text("utf-8")
    order = ["SIMULATED DATA: not", 'id="finding"', "too few participants", 'id="quality"', "<img"]
    assert [page.index(one) for one in order] == sorted(page.index(one) for one in order)
    assert page.count("src=") == page.count('src="data:image/png') >= 6
    assert "trials was 12 instead of 40" in page and "CRED-nf" in page
    assert "8–13 Hz power fell" in page  # the calibration's general results
    assert "The band that was chosen" in page


def test_an_unreadable_session_is_named_and_the_rest_goes_on(made):
    results = json.loads((made / "results.json").read_text("utf-8"))
    (lost,) = results["left_out"]
    assert lost["session"].startswith("sub-P02/") and "session.json" in lost["why"]
    assert results["studies"]["bivariate_ihi"]["participants"] == ["P01"]
    assert any("adverse event" in alert for alert in results["alerts"])


def test_a_note_stays_text(made):
    page = (made / "report.html").read_text("utf-8")
    assert "<script" not in page and "&lt;script&gt;alert(1)" in page
    notes = pd.read_csv(made / "tables" / "notes.tsv", sep="\t")["text"].tolist()
    assert notes[-2:] == [NOTES[0], '\'=HYPERLINK("x") and more']


def test_every_file_is_marked_simulated_and_every_column_explained(made):
    drawings = list(made.glob("figures/*.svg"))
    assert {"bivariate_ihi_cursor", "bivariate_ihi_ihi"} <= {one.stem for one in drawings}
    for one in drawings:
        assert "SIMULATED DATA" in one.read_text("utf-8") and one.with_suffix(".png").exists()
    dictionary = pd.read_csv(made / "tables" / "dictionary.tsv", sep="\t")
    assert not list(dictionary.query("description.str.startswith('Added by')")["column"])
    for path in set(made.glob("tables/*.tsv")) - {made / "tables" / "dictionary.tsv"}:
        table = pd.read_csv(path, sep="\t")
        assert list(table) == dictionary.query("table == @path.stem")["column"].tolist()
        assert table["simulated"].all()


@pytest.mark.slow
def test_a_labs_own_paradigm_gets_a_report_in_parallel_too(tmp_path):
    def run(session, settings):
        for trial in session.block("<i>$own^$", 2):
            trial.phase("look", 1, Cue("Look"))

    for participant in ("A", "B", "C"):
        run_fast((run, ParadigmSettings), tmp_path, participant)
    (tmp_path / "review").mkdir()
    (tmp_path / "review" / "excluded.csv").write_text("participant,reason\nC,slept\n")
    page = analyze(tmp_path, tmp_path / "out", jobs=2).read_text("utf-8")
    assert "own: 4 usable trials" in page and "Excluded: slept" in page and "<i>" not in page
    assert "with them 1 participant(s): C (slept)" in page and "pulses" not in page


def test_mistakes_are_named(copied, tmp_path):
    with pytest.raises(UserError, match="no session in"):
        analyze(tmp_path / "nothing")
    with pytest.raises(UserError, match="never changed"):
        analyze(copied, copied / "out")
    (copied / "session.json").write_text("{")
    with pytest.raises(UserError, match=r"Cannot read .*session\.json"):
        analyze(copied)
