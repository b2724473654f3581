"""`erdloop analyze --study FILE.py`"""

import json
import re

import pytest

from paradigms._cli import main

STUDY = """\
import pandas as pd
from analysis import Study, stats
def measure(session):
    return {"trials": pd.DataFrame({"size": [len(session.kept())], "rejected": [""]})}
def main_test(tables):
    return stats.one_sample_t("Trials", tables["trials"]["size"])
def report(report, tables):
    report.finding(f"{tables['trials']['size'].sum()} trials")
STUDY = Study("a/b", "Ours", "", ("bivariate_ihi"), measure, report, main_test)
"""


def analyze(folder, study, out):
    with pytest.raises(SystemExit) as ended:
        main(["analyze", str(folder), "--study", str(study), "--out", str(out)])
    return ended.value.code


def test_a_labs_study_replaces_ours_whatever_its_editor_saved(recorded, tmp_path):
    (file := tmp_path / "my study.py").write_text(STUDY, "utf-8-sig", newline="\r\n")
    assert analyze(recorded, file, tmp_path / "out") == 0
    studies = json.loads((tmp_path / "out" / "results.json").read_text("utf-8"))["studies"]
    assert list(studies) == ["a/b"] and studies["a/b"]["finding"] == "24 trials"
    assert (tmp_path / "out" / "tables" / "a_b_trials.tsv").is_file()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("def measure(session):", "def measure(session)", "ours.py, line 3: SyntaxError"),
        ("import pandas", "import pandass", "ours.py, line 1: ModuleNotFoundError"),
        ("STUDY =", "raise SystemExit(0)\nSTUDY =", "ours.py, line 9: SystemExit"),
        ("STUDY =", "study =", "defines no study"),
        (", measure, report, main_test", "", "line 9: TypeError.*measure"),
        ('"a/b"', '"general"', "cannot be called 'general'"),
        ('"bivariate_ihi"', '"ihi"', "takes sessions of ihi, but these are .* bivariate_ihi"),
        ("session.kept()", "session.keep()", "line 4: AttributeError"),
        ('return {"trials"', 'x = {"trials"', "function measure: it must return pandas"),
        ("[len(session.kept())]", "[[1, 2]]", "table trials has a list"),
        ("return stats", "stats", "function main_test: it must return one Result"),
        ("['size']", "['sise']", "line 8: KeyError: 'sise'"),
    ],
)
def test_a_mistake_in_the_file_is_named(recorded, tmp_path, capsys, old, new, message):
    (file := tmp_path / "ours.py").write_text(STUDY.replace(old, new), "utf-8")
    assert analyze(recorded, file, tmp_path / "out") == 2
    assert re.search(message, capsys.readouterr().err)
    assert not (tmp_path / "out" / "report.html").exists()


def test_a_missing_file_is_named(tmp_path, capsys):
    assert analyze(tmp_path, tmp_path / "ours.py", tmp_path) == 2
    assert "ours.py does not exist" in capsys.readouterr().err
    assert analyze(tmp_path, tmp_path, tmp_path) == 2
    assert "is not a Python file" in capsys.readouterr().err
