from collections import Counter

import numpy as np
import pytest

from bcicore.errors import UserError
from bcicore.store.results import Threshold
from bcicore.store.verify.rerun import verify
from paradigms.runtime import TmsSettings
from tests.paradigms.timelines import SPARSE, assert_no_drift, lengths, trials_of
from tests.support import Scripted, emulator_log, lean_rig, run_fast, run_live, table

NAME = "shoulder_finger"
BRIEF = {"rest": 1.3, "baseline": [0, 1.2], "ready": 0.2, "go": 1, "pulse": [0.3, 0.6]}
BRIEF |= {"between_blocks": 1}


def rig(folder, side="right"):
    return lean_rig(folder, [f"{side}_FDI", f"{side}_TRAPEZIUS"], SPARSE | {"cap": "10-20"})


def measured(out, *thresholds):
    def save(session, settings):
        for hemisphere, muscle, value in thresholds:
            session.save(Threshold(hemisphere, muscle, "rmt", value))

    run_fast((save, TmsSettings), out, rig=lean_rig(out, name="sim"))


@pytest.mark.slow
def test_the_default_run_is_the_papers(tmp_path):
    measured(tmp_path, ("left", "right_FDI", 40), ("right", "right_TRAPEZIUS", 60))
    operator = Scripted()
    folder = run_fast(NAME, tmp_path, rig=rig(tmp_path), operator=operator)
    cells = Counter((row["block"], row["condition"]) for row in table(folder, "trials"))
    tasks = {"imagery": 60, "relax": 30}
    assert cells == {(limb, t): n for limb in ("finger", "shoulder") for t, n in tasks.items()}
    trials, discharges = trials_of(folder), emulator_log(folder, "discharge")
    for block in (trials[:90], trials[90:]):
        shown = {name: set(np.round(each, 3)) for name, each in lengths(block).items()}
        assert shown == {"rest": {5}, "ready": {1}, "go": {9}}
    assert 600 < trials[90].phases["rest"].onset - trials[89].phases["go"].onset - 9 < 620
    waits = []
    for trial, discharge in zip(trials, discharges, strict=True):
        side, power = {"finger": ("left", 48), "shoulder": ("right", 72)}[trial.block]
        assert (discharge["response"]["hemisphere"], discharge["power"]) == (side, power)
        fed_back = [axis.site for axis in trial.phases["go"].phase.axes]
        assert fed_back == [side] * (trial.condition == "imagery")
        waits.append(discharge["time"] - trial.phases["go"].onset)
    assert 3 <= min(waits) < 3.3 and 8.7 < max(waits) <= 9.002
    moves = sorted(text for text in operator.prompts if text.startswith("Move the coil"))
    assert moves == [
        "Move the coil over the left hemisphere, to the hotspot of right FDI.",
        "Move the coil over the right hemisphere, to the hotspot of right TRAPEZIUS.",
    ]
    assert verify(folder).permits == 180


def test_the_seed_decides_the_plan_with_or_without_a_stimulator(tmp_path):
    def plan(who, seed):
        settings = BRIEF | {"trials": 6, "stimulation": False}
        folder = run_fast(NAME, tmp_path, who, rig=rig(tmp_path), seed=seed, **settings)
        assert not emulator_log(folder, "discharge")
        return [(t.block, t.condition, t.phases["go"].phase.rule.at) for t in trials_of(folder)]

    plans = [plan(f"P{seed}", seed) for seed in range(4)]
    assert plans[0] == plan("again", 0) != plans[1]
    assert {each[0][0] for each in plans} == {"finger", "shoulder"}


def test_the_left_side_mirrors_the_coils(tmp_path):
    settings = BRIEF | {"trials": 1, "side": "left", "intensities": {"shoulder": 70}}
    folder = run_fast(NAME, tmp_path, rig=rig(tmp_path, "left"), **settings)
    given = {(r["hemisphere"], r["muscle"], r["intensity"]) for r in table(folder, "pulses")}
    assert given == {("right", "left_FDI", "54"), ("left", "left_TRAPEZIUS", "70")}


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_threshold_too_high_stops_it_before_either_block(tmp_path, seed):
    measured(tmp_path, ("right", "right_TRAPEZIUS", 90))
    with pytest.raises(UserError, match="would need 108%"):
        run_fast(NAME, tmp_path, rig=rig(tmp_path), seed=seed)
    assert not list(tmp_path.glob(f"sub-*/*{NAME}"))


@pytest.mark.realtime
@pytest.mark.window
def test_in_real_time(tmp_path):
    folder = run_live(NAME, tmp_path, rig=rig(tmp_path), trials=1, blocks=["finger"], **BRIEF)
    (trial,) = trials_of(folder)
    assert trial.fired and any(value.position for value in trial.values)
    assert_no_drift([trial])
