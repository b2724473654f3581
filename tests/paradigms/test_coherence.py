from collections import Counter

import numpy as np
import pytest

from bcicore.errors import UserError
from bcicore.store.verify.rerun import verify
from tests.paradigms.timelines import SPARSE, assert_no_drift, lengths, trials_of
from tests.support import Scripted, lean_rig, run_fast, run_live, table

BRIEF = {"lead_in": 0.2, "task": 0.5, "pause": 0.2, "breaks": [0.2, 0.4], "mvc": 1, "mvc_rest": 0.2}


def rig(folder, **tables):
    return lean_rig(folder, ["left_TA", "right_TA"], SPARSE, **tables)


def held(trial):
    """How far from rest to the MVC the gauge's channel stood, in %."""
    info = trial.info
    level = np.mean(trial.levels(info["gauge"], "task"))
    return 100 * (level - info["zero"]) / (info["mvc"] - info["zero"])


@pytest.mark.slow
def test_the_default_run_is_the_papers(tmp_path):
    folder = run_fast("coherence", tmp_path, rig=rig(tmp_path, force_channel="force"))
    rows = table(folder, "trials")
    assert Counter(row["block"] for row in rows) == {"MVC force": 1, "30% MVC": 12}
    assert Counter((row["run"], row["condition"]) for row in rows[1:]) == {
        (run, task): 1 for run in "1234" for task in ("contraction", "imagery", "rest")
    }
    trials = trials_of(folder, "30% MVC")
    measured = lengths(trials)
    assert [trial.phases["task"].duration for trial in trials] == [28] * 12
    assert measured["task"] == pytest.approx([28] * 11)
    assert len(measured["break"]) == 3 and all(20 <= each <= 60 for each in measured["break"])
    for trial in trials:
        assert held(trial) == pytest.approx(30 * (trial.condition == "contraction"), abs=2)
    assert verify(folder).parts == 1


def test_without_force_the_emg_of_that_side_drives_the_gauge_at_each_level(tmp_path):
    brief = {"side": "left", "levels": [10, 30], "trials": 1, "task": 5}
    trials = trials_of(run_fast("coherence", tmp_path, rig=rig(tmp_path), **brief))[1:]
    assert {(trial.info["gauge"], trial.info["muscle"]) for trial in trials} == {("left_TA",) * 2}
    holding = [trial for trial in trials if trial.condition == "contraction"]
    assert [held(trial) for trial in holding] == pytest.approx([10, 30], abs=2)
    for trial in holding:
        assert np.mean(trial.levels("left_TA", "task")) == pytest.approx(
            trial.info["goal"], rel=0.1
        )


def test_the_seed_decides_the_plan(tmp_path):
    def plan(who, seed):
        folder = run_fast("coherence", tmp_path, who, rig=rig(tmp_path), seed=seed, **BRIEF)
        return [(t.condition, [p.duration for p in t.phases.values()]) for t in trials_of(folder)]

    assert plan("P01", 1) == plan("P02", 1) != plan("P03", 2)


def test_a_rig_without_the_muscle_is_refused(tmp_path):
    with pytest.raises(UserError, match="needs the EMG of right_TA"):
        run_fast("coherence", tmp_path)


def test_without_an_mvc_no_gauge_is_shown(tmp_path):
    weak = lean_rig(
        tmp_path, ["right_TA"], {"participant": {"force_mvc": 0}}, force_channel="force"
    )
    operator = Scripted(("No contraction", "next"))
    folder = run_fast("coherence", tmp_path, rig=weak, operator=operator, **BRIEF)
    assert [row["block"] for row in table(folder, "trials")] == ["MVC force"]


@pytest.mark.realtime
@pytest.mark.window
def test_in_real_time(tmp_path):
    folder = run_live("coherence", tmp_path, rig=rig(tmp_path), trials=1, **BRIEF)
    trials = trials_of(folder, "30% MVC")
    assert held(next(trial for trial in trials if trial.condition == "contraction")) > 10
    assert_no_drift(trials)
