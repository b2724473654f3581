from collections import Counter

import numpy as np
import pytest

from bcicore.store.verify.rerun import verify
from tests.paradigms.timelines import SPARSE, assert_no_drift, lengths, trials_of
from tests.sound_card import assert_on_time, sound_card
from tests.support import lean_rig, run_fast, run_live, table

NAME = "shoulder_finger_execution"


@pytest.mark.slow
def test_the_default_run_is_the_papers(tmp_path):
    folder = run_fast(NAME, tmp_path, rig=lean_rig(tmp_path, simulator=SPARSE))
    cells = Counter((row["block"], row["condition"]) for row in table(folder, "trials"))
    assert cells == {
        ("practice", "finger"): 2,
        ("practice", "shoulder"): 2,
        ("execution", "finger"): 50,
        ("execution", "shoulder"): 50,
    }
    measured = {
        name: set(np.round(each, 3))
        for name, each in lengths(trials_of(folder, "execution")).items()
    }
    assert measured == {"rest": {4}, "ready": {1}, "movement": {5}}
    assert verify(folder).parts == 1


def test_the_seed_decides_the_order_and_the_named_limb_moves(tmp_path):
    brief = {"trials": 16, "practice": 0, "rest": 0.2, "ready": 0.2, "movement": 0.2}
    runs = [
        trials_of(run_fast(NAME, tmp_path, who, seed=seed, side="left", **brief))
        for who, seed in (("P01", 1), ("P02", 1), ("P03", 2))
    ]
    first, same, other = ([trial.condition for trial in trials] for trials in runs)
    assert first == same != other
    scenes = [trial.phases["movement"].phase.scene for trial in runs[0]]
    assert [(s.task, s.side, s.limb) for s in scenes] == [("movement", "left", n) for n in first]


@pytest.mark.realtime
@pytest.mark.window
def test_in_real_time_only_the_practice_has_a_metronome(tmp_path, monkeypatch):
    with sound_card() as (variables, recording):
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        brief = {"trials": 2, "practice": 1, "rest": 0.3, "ready": 0.2, "movement": 1.0, "pace": 2}
        folder = run_live(NAME, tmp_path, **brief)
        clicks = [time for time, _ in recording.sounds()]
    go = trials_of(folder, "practice")[0].phases["movement"].onset
    assert_on_time(clicks, [go + 0.25, go + 0.75])
    assert_no_drift(trials_of(folder, "execution"))
