"""examples/own_study, from a folder outside the package, as a lab would use it."""

import json
import re
import shutil
from pathlib import Path
from statistics import mean, median

import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from analysis import load_session
from bcicore.store.session import find_sessions
from paradigms._cli import main
from paradigms._launch.loader import load_paradigm
from paradigms._simulate.design import Cohort, make_design
from paradigms._simulate.repeats import run_repeat

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_study"
SIMULATE = "simulate reach_goal.py --study study.py --set trials=4 --out out"


def erdloop(command):
    with pytest.raises(SystemExit) as ended:
        main(command.split())
    return ended.value.code


def read(path):
    return json.loads(Path(path).read_text("utf-8"))


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(EXAMPLE, tmp_path / "lab"))


def test_it_uses_no_private_name():
    for file in EXAMPLE.glob("*.py"):
        assert not re.search(r"(\.|import )_[a-z]", file.read_text("utf-8"))


def test_the_second_visit_starts_from_the_goal_that_the_first_one_saved():
    for _ in range(2):
        assert erdloop("run reach_goal.py --participant A --fast --set trials=2 --out out") == 0
    first, second = map(load_session, find_sessions(Path("out")))
    imagery = [one for one in first.kept() if one.condition == "imagery"]
    goal = median(value for one in imagery for value in one.erd("motor", "task"))
    assert set(first.trials["goal"]) == {20} and list(second.trials["goal"]) == approx([goal] * 4)
    for trial in first.kept():
        clean = [v for v in trial.values if v.phase == "task" and v.erd and not v.fault]
        # A phase returns just before its end, so its first or last value may fall outside.
        assert trial.info["points"] == approx(sum(v.erd[0] >= 20 for v in clean), abs=2)
    assert first.trials["points"].max() > 10
    assert erdloop("analyze out") == 0  # the general results pass over the saved goal


def test_a_virtual_study_is_analysed_by_the_labs_file_in_worker_processes():
    assert erdloop(f"{SIMULATE} --participants 3 --jobs 1") == 0
    assert erdloop("analyze out --study study.py --out again --jobs 2") == 0
    found = read("again/results.json")["studies"]
    assert found == read("out/derivatives/results.json")["studies"] and list(found) == ["goal"]
    sessions = [load_session(one) for one in find_sessions(Path("out"))]
    imagery, relax = (
        [mean(mean(t.erd("motor", "task")) for t in s.kept() if t.condition == c) for s in sessions]
        for c in ("imagery", "relax")
    )
    assert found["goal"]["main_test"]["p"] == approx(stats.ttest_rel(imagery, relax).pvalue)


@pytest.mark.slow
def test_its_power_is_found_in_worker_processes_and_on_a_computer_without_its_files():
    no_effect = "--zero Mu-ERD --zero skill_db"
    assert erdloop(f"{SIMULATE} --participants 5 --repeats 1 {no_effect} --jobs 2") == 0
    power = pd.read_csv("out/power.tsv", sep="\t").set_index("measure")
    assert power["analysed"].tolist() == [5, 5] and power.loc["power", "percent"] == 100
    assert power.loc["power", "estimate"] > 2 * abs(power.loc["false-positive rate", "estimate"])
    assert read("out/power.json")["zero_without_effect"] == ["mu_erd", "skill_db"]

    paradigm = load_paradigm("reach_goal.py")
    design = make_design(paradigm, "sim", {"trials": 4}, [], 1, Path("study.py"))
    (test,) = run_repeat(Cohort(design, 5, True, 1), [5]).tests
    assert test.p == read("out/repeats/effect-00001.json")["tests"][0]["p"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"{SIMULATE} --repeats 1", "--zero mu_erd, or add --effect"),
        (f"{SIMULATE} --no-effect", "--zero mu_erd, or add --effect"),
        (f"{SIMULATE} --repeats 1 --zero mu_hz", "no such parameter that can be 0"),
        ("simulate coherence --study study.py --out out", "takes sessions of reach_goal"),
        ("simulate reach_goal.py --study reach_goal.py --out out", "defines no study"),
        ("simulate reach_goal.py --repeats 1 --out out", "Give --study a file"),
    ],
)
def test_a_mistake_is_named_before_anything_is_simulated(capsys, command, message):
    assert erdloop(f"{command} --participants 3") == 2
    assert message in capsys.readouterr().err and not Path("out").exists()
