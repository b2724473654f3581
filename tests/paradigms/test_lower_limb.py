import os
from collections import Counter
from itertools import pairwise

import imageio_ffmpeg
import numpy as np
import pytest

from bcicore.engine import messages as m
from bcicore.errors import UserError
from bcicore.store.verify.rerun import verify
from paradigms.displays import Drum, LegMovement, Video, WithSound
from paradigms.lower_limb import Settings, clip
from tests.paradigms.timelines import SPARSE, assert_no_drift, lengths, trials_of
from tests.sound_card import assert_on_time, no_sound_card, sound_card
from tests.support import Scripted, erdloop, lean_rig, run_fast, run_live, table

BRIEF = {"trials": 1, "imagery_runs": 1, "baseline": 1.2, "task": 0.6, "end": [0.7, 0.9]}
BRIEF |= {"pause": 0.2, "cue": 0.2}


def plan(folder):
    return [
        (trial.condition, trial.info["run"], trial.phases["rest"].duration)
        for trial in trials_of(folder)
        if trial.status == "done"
    ]


@pytest.mark.slow
def test_the_default_run_is_the_papers(tmp_path):
    folder = run_fast("lower_limb", tmp_path, rig=lean_rig(tmp_path, ["right_TA"], SPARSE))
    rows = table(folder, "trials")
    modes = ["observation", "execution", "imagery", "imagery", "imagery", "imagery"]
    assert Counter((row["condition"], row["run"], row["mode"]) for row in rows) == {
        (name, str(run), mode): 10
        for name in ("F", "FS", "L", "LT")
        for run, mode in enumerate(modes, 1)
    }
    assert {row["clip"] for row in rows} == {"drawn stand-in"}
    trials = trials_of(folder)
    for name, limb in {"F": "foot", "FS": "foot", "L": "leg", "LT": "leg"}.items():
        block = [trial for trial in trials if trial.block == name]
        measured = lengths(block)
        assert measured["baseline"] == pytest.approx([3] * 60)
        assert measured["task"] == pytest.approx([2] * 60)
        assert measured["pause"] == pytest.approx([10] * 5)
        ends = 2 + np.array(measured["rest"])
        assert 8 <= ends.min() < 8.5 and 10.5 < ends.max() <= 11
        scenes = [trial.phases["task"].phase.scene for trial in block]
        assert {(scene.limb, scene.goal) for scene in scenes} == {(limb, name == "LT")}
        assert [s.task for s in scenes[::10]] == ["observation", "movement", *["imagery"] * 4]
    assert verify(folder).parts == 1


def test_four_participants_balance_places_and_neighbours(tmp_path):
    plans = [plan(run_fast("lower_limb", tmp_path, f"S2P{n:02}", **BRIEF)) for n in range(3, 7)]
    orders = [list(dict.fromkeys(name for name, *_ in each)) for each in plans]
    assert len({pair for order in orders for pair in enumerate(order)}) == 16
    assert len({pair for order in orders for pair in pairwise(order)}) == 12


def test_a_seed_gives_one_plan_even_across_a_resume(tmp_path):
    brief = BRIEF | {"trials": 2, "conditions": ["LT", "F"], "side": "left"}
    whole = plan(run_fast("lower_limb", tmp_path, "P01", **brief))
    assert whole != plan(run_fast("lower_limb", tmp_path, "P02", seed=2, **brief))

    def abort(record):
        return (
            isinstance(record, m.Phase) and (record.trial, record.name) == (3, "task") and ["abort"]
        )

    run_fast("lower_limb", tmp_path, "P03", operator=Scripted(press=abort), **brief)
    folder = run_fast("lower_limb", tmp_path, "P03", resume=True)
    assert plan(folder) == whole[:2] + whole[3:]
    assert "cue" in trials_of(folder)[3].phases  # in mid-run, the task is named again


def test_each_condition_shows_its_movement(tmp_path):
    left = Settings(side="left")
    assert [clip(name, left) for name in ("F", "FS", "L", "LT")] == [
        LegMovement("dorsiflexion", "left"),
        WithSound(LegMovement("dorsiflexion", "left"), Drum(1.5)),
        LegMovement("extension", "left"),
        LegMovement("kick", "left"),
    ]
    path = tmp_path.resolve() / "foot.mp4"
    own = Settings(videos={"F": path}, drum_at=1.2)
    assert (clip("F", own), clip("FS", own)) == (Video(path), WithSound(Video(path), Drum(1.2)))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"videos": {"L": "gone.mp4"}}, "no video file"),
        ({"videos": {"F": "foot.mp4"}}, "set drum_at"),
        ({"drum_at": 2.5}, "before the task's end"),
        ({"end": [11, 8]}, "earliest, latest"),
        ({"conditions": ["F", "F"]}, "once"),
    ],
)
def test_a_mistake_stops_it_before_anything_is_written(tmp_path, settings, words):
    with pytest.raises(UserError, match=words):
        run_fast("lower_limb", tmp_path, **settings)
    assert not list(tmp_path.glob("sub-*"))


@pytest.mark.window
def test_no_sound_device_is_a_message_before_the_run(tmp_path):
    with no_sound_card() as variables:
        where = "--participant", "P01", "--out", tmp_path
        done = erdloop("run", "lower_limb", *where, env=os.environ | variables)
    assert done.returncode == 2
    assert "no sound device works" in " ".join(done.stderr.split())
    assert "Traceback" not in done.stderr and not list(tmp_path.iterdir())


@pytest.mark.realtime
@pytest.mark.window
def test_in_real_time_the_beep_comes_a_second_before_the_task(tmp_path, monkeypatch):
    video = tmp_path / "foot.mp4"
    writer = imageio_ffmpeg.write_frames(str(video), (64, 64), fps=25)
    for frame in (None, *np.full((25, 64, 64, 3), 128, np.uint8)):
        writer.send(frame)
    writer.close()
    with sound_card() as (variables, recording):
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        own = {"conditions": ["FS"], "videos.F": str(video), "drum_at": 0.3}
        folder = run_live("lower_limb", tmp_path, **own, **BRIEF)
        sounds = recording.sounds()
    trials = trials_of(folder)
    tasks = np.array([trial.phases["task"].onset for trial in trials])
    assert [pitch > 900 for _, pitch in sounds] == [True, False, True, True]  # one is the drum
    assert_on_time([time for time, _ in sounds], sorted([*(tasks - 1), tasks[0] + 0.3]))
    assert {trial.info["clip"] for trial in trials} == {"foot.mp4"}
    assert_no_drift(trials)
