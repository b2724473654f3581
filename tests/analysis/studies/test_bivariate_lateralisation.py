import re
import shutil
from datetime import datetime

import pandas as pd
import pytest
from pytest import approx

from analysis import load_session
from analysis.studies import study_of
from bcicore.store import allocation
from tests.analysis.virtual import SIDES, SPARSE, of_side, people, reported
from tests.support import emulator_log, lean_rig, run_fast

STUDY = study_of("bivariate_lateralisation")
BRIEF = {"trials": 4, "training_blocks": 1, "practice": False, "between_blocks": 0}
BRIEF |= {"rest": 3.5, "ready": 0.1, "imagery": 2.4, "pause": 1}
# Ten seconds of training stand for twelve minutes, and four trials of steady rhythms for twenty.
QUICK = {"learning_per_minute": 10, "waxing_db": 1}


def unblind(study):
    allocation.unblind(study, allocation.Unblinding(datetime.now(), "a test", ""))


def visits(out, name, side, seed, count=4, **settings):
    rig = lean_rig(out, (), SPARSE | {"participant": QUICK}, emg=None)
    settings = BRIEF | {"rig": rig, "side": side} | settings
    return [run_fast(STUDY.name, out, name, seed=10 * seed + n, **settings) for n in range(count)]


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_training_shifts_erd_towards_the_target(tmp_path):
    folders = [folder for person in people(12) for folder in visits(tmp_path, *person)]
    assert "blinded" in STUDY.main_test(STUDY.quick_tables(folders[:4])).problem
    unblind(tmp_path)
    tables = STUDY.quick_tables(folders)
    assert STUDY.main_test(tables).significant
    for side in SIDES:
        own = of_side(tables, side)
        assert STUDY.main_test(own).estimate.value > 0
        index = own["blocks"].groupby(["target", "block"])["laterality"].mean().unstack()
        change = index["post"] - index["pre"]
        assert change["contralateral"] < change["ipsilateral"]
    blocks = tables["blocks"]
    contra, ipsi = (1 - blocks[f"{role}lateral_erd_percent"] / 100 for role in ("contra", "ipsi"))
    assert list(blocks["ratio_laterality"]) == approx(list((contra - ipsi) / (contra + ipsi)))


@pytest.fixture(scope="module")
def three_visits(tmp_path_factory):
    out = tmp_path_factory.mktemp("study")
    return out, visits(out, "P01", "left", 1, count=3, trials=6)


@pytest.mark.slow
def test_a_blinded_report_has_nothing_of_a_single_visits_training(three_visits, tmp_path):
    study, folders = three_visits
    assert "blinded" in reported(study, STUDY.name, tmp_path)["finding"]
    saved = {
        path.stem.removeprefix(f"{STUDY.name}_"): pd.read_csv(path, sep="\t")
        for path in tmp_path.glob(f"tables/{STUDY.name}_*")
    }
    assert set(saved) == {"trials", "blocks", "network", "pooled_scores"}
    assert set(saved["blocks"]["block"]) == set(saved["network"]["block"]) == {"pre"}
    columns = {column for table in saved.values() for column in table}
    assert {one for one in columns if re.search("target|order|level|score", one)} == {
        "pooled_score"
    }
    # The third visit has no partner yet, so its scores would be its target's alone.
    pooled = saved["pooled_scores"].set_index("block")
    posts = [load_session(one).trials.query("block == 'post'") for one in folders[:2]]
    assert set(pooled["limb"]) == set(posts[0]["limb"])
    assert pooled.loc["post", "pooled_score"] == approx(pd.concat(posts)["score"].sum() / 2)
    assert not re.search("-(contra|ipsi)", (tmp_path / "results.json").read_text("utf-8"))


@pytest.mark.slow
def test_once_unblinded_one_visit_names_its_target(three_visits, tmp_path):
    study = shutil.copytree(three_visits[0], tmp_path / "study")
    unblind(study)
    folder = study / "sub-P01" / three_visits[1][0].name
    visit, found = allocation.visit_of(folder), reported(folder, STUDY.name, tmp_path / "out")
    assert f"{visit.limb.title()}-{visit.target.removesuffix('lateral')} " in found["finding"]
    scores = pd.read_csv(tmp_path / "out" / "tables" / f"{STUDY.name}_scores.tsv", sep="\t")
    pre = load_session(folder).ledger.answers["pre scores", 0]
    assert scores["total_score"][0] == approx(sum(pre))
    (study / allocation.FILE).unlink()
    assert "target" not in STUDY.tables(load_session(folder), quick=True)["trials"]


def test_a_trial_with_a_tense_muscle_is_rejected(tmp_path):
    def visit(*faults):
        rig = lean_rig(tmp_path, ["left_DELTOID"], SPARSE | {"faults": list(faults)})
        settings = BRIEF | {"rest": 8, "imagery": 6, "trials": 2, "training_blocks": 0}
        return load_session(run_fast(STUDY.name, tmp_path / str(len(faults)), rig=rig, **settings))

    quiet = visit()
    at = quiet.kept()[0].phases["imagery"].onset - emulator_log(quiet.folder, "start")[0]["time"]
    tense = visit({"kind": "tense_muscle", "channel": "left_DELTOID", "at": at, "duration": 2})
    reasons = STUDY.tables(tense, quick=True)["trials"]["rejected"]
    assert list(reasons) == ["EMG over the resting mean + SD", "", "", ""]
