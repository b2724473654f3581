from collections import Counter
from itertools import product

import numpy as np
import pytest
from scipy import signal

from bcicore.engine import messages as m
from bcicore.errors import UserError
from bcicore.store.samples import read_samples
from bcicore.store.session import read_description
from bcicore.store.verify.rerun import verify
from tests.paradigms.timelines import SPARSE, assert_no_drift, lengths, trials_of
from tests.support import Scripted, emulator_log, lean_rig, run_fast, run_live, table

NAME = "erd_tms"
SHORT = {"runs": 1, "trials": 5, "calibration_trials": 1, "cue": 2.5, "pause": 0.2}


def rig(folder, muscle="right_FDS", **simulator):
    return lean_rig(folder, [muscle], SPARSE | simulator)


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    out = tmp_path_factory.mktemp("daly")
    folder = run_fast(NAME, out, rig=rig(out))
    return folder, trials_of(folder)


def discharges_by_trial(folder, trials):
    """Each of the emulators' discharges, with the trial that was on the screen."""
    starts = [trial.phases["fixation"].onset for trial in trials]
    logged = emulator_log(folder, "discharge")
    return [(each, trials[np.searchsorted(starts, each["time"]) - 1]) for each in logged]


@pytest.mark.slow
def test_the_default_run_is_table_1(full):
    folder, trials = full
    rows = table(folder, "trials")
    blocks = {"calibration": 40} | {f"run {n}": 50 for n in (1, 2, 3, 4)}
    assert Counter(row["block"] for row in rows) == blocks
    assert Counter(row["condition"] for row in rows[:40]) == {"move": 20, "rest": 20}
    cells = Counter((t.condition, t.info.get("level"), t.info["feedback"]) for t in trials[40:])
    expected = dict.fromkeys(product(("real", "sham"), (10, 20, 30, 40, None), (True, False)), 9)
    assert cells == expected | {("rest", None, False): 20}
    for block in blocks:
        shown = lengths([trial for trial in trials if trial.block == block])
        assert (set(np.round(shown["cue"], 3)), set(np.round(shown["pause"], 3))) == ({5}, {3})
        assert 2 <= min(shown["fixation"]) < 2.4 and 3.6 < max(shown["fixation"]) <= 4
    assert verify(folder).parts == 1


@pytest.mark.slow
def test_each_discharge_is_the_right_units_at_the_right_moment(full):
    folder, trials = full
    found = discharges_by_trial(folder, trials)
    assert len({trial.serial for _, trial in found}) == len(found) > 150
    for discharge, trial in found:
        meant = {"real": ("test", 54), "sham": ("sham", 64)}[trial.condition]
        assert (discharge["unit"], discharge["power"]) == meant
        assert (discharge["response"] is None) == (trial.condition == "sham")
        wait, level = discharge["time"] - trial.phases["cue"].onset, trial.info["level"]
        if level is None:
            assert wait == pytest.approx(0.033, abs=0.002)
        else:
            newest = [value for value in trial.values if value.end <= discharge["time"]][-1]
            assert newest.erd[0] >= level and 0 < wait <= 5.01
    assert sum(trial.info["level"] is None for _, trial in found) == 36
    outcomes = Counter(row["outcome"] for row in table(folder, "pulses"))
    assert outcomes == Counter({"fired": len(found), "not reached": 180 - len(found)})


@pytest.mark.slow
def test_scipy_finds_the_level_reached_in_the_raw_eeg(full):
    folder, trials = full
    header = read_description(folder).setup.streams["eeg"]
    data, _ = read_samples(folder, "eeg", 1, len(header.labels))
    samples_by = {value.end: value.samples for trial in trials for value in trial.values}
    first, second = map(header.labels.index, trials[-1].info["pair"].split("-"))
    pair, rate = data[:, first] - data[:, second], round(header.rate)

    def power(end, seconds):
        """The paper's: the median over the window's 1 s segments, here one every 100 ms."""
        stops = [round(samples_by[end] - n * rate / 10) for n in range(10 * seconds - 9)]
        segments = np.array([pair[stop - rate : stop] for stop in stops])
        return np.median(signal.welch(segments, rate, nperseg=rate)[1][:, 8:21].mean(axis=1))

    margins = []
    for discharge, trial in discharges_by_trial(folder, trials):
        if trial.info["level"] is not None:
            cue, ends = trial.phases["cue"].onset, [value.end for value in trial.values]
            rest = np.median([power(end, 1) for end in ends if cue - 1 - 1 / rate <= end <= cue])
            moment = max(end for end in ends if end <= discharge["time"])
            margins.append(100 * (1 - power(moment, 2) / rest) - trial.info["level"])
    assert min(margins) > -0.5  # this pair is not filtered


@pytest.mark.slow
def test_the_bar_moves_all_through_a_cue_and_only_when_planned(full):
    for trial in full[1][40:]:
        moves = sum(value.position is not None for value in trial.values)
        assert moves == pytest.approx(50 * trial.info["feedback"], abs=1)


@pytest.mark.slow
def test_the_seed_decides_the_plan_with_or_without_stimulators(tmp_path):
    def plan(who, seed, **settings):
        folder = run_fast(NAME, tmp_path, who, rig=rig(tmp_path), seed=seed, **SHORT, **settings)
        assert bool(emulator_log(folder, "discharge")) == settings.get("stimulation", True)
        return [
            (
                t.condition,
                t.info.get("level"),
                t.info.get("feedback"),
                t.phases["fixation"].duration,
            )
            for t in trials_of(folder)
        ]

    assert plan("P01", 1) == plan("P02", 1, stimulation=False) != plan("P03", 2)


@pytest.mark.slow
def test_the_left_hand_mirrors_it_and_a_resumed_session_keeps_its_pair(tmp_path):
    stop = Scripted(press=lambda r: ["abort"] * (isinstance(r, m.TrialStart) and r.trial == 9))
    left = rig(tmp_path, "left_FDS", cap="64")
    settings = SHORT | {"side": "left", "calibration_trials": 3, "pause": 3}
    folder = run_fast(NAME, tmp_path, rig=left, operator=stop, **settings)
    run_fast(NAME, tmp_path, resume=True)
    trials = trials_of(folder)
    assert len(trials[0].sites) == 14 and {"F8-FC6", "C4-CP4", "Cz-Pz"} <= set(trials[0].sites)
    assert [trial.part for trial in trials] == [1] * 9 + [2] * 2
    (pair,) = {trial.info["pair"] for trial in trials[6:]}
    moves = [trial for trial in trials[:6] if trial.condition == "move"]
    erd = {s: np.median([np.median(t.erd(s, "cue")) for t in moves]) for s in trials[0].sites}
    assert erd[pair] == max(erd.values())
    real = [each for each in emulator_log(folder, "discharge") if each["unit"] == "test"]
    assert {each["response"]["hemisphere"] for each in real} == {"right"}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"test_intensity": 95}, "sham would need 105%"),
        ({"pairs": ["F5-FC3"]}, "none of the candidate pairs"),
        ({"fixation": [1, 4]}, "both at least 2 s"),
    ],
)
def test_a_mistake_stops_it_before_the_first_trial(tmp_path, settings, words):
    with pytest.raises(UserError, match=words):
        run_fast(NAME, tmp_path, rig=rig(tmp_path), **settings)
    assert not list(tmp_path.glob("sub-*/*"))


@pytest.mark.realtime
@pytest.mark.window
def test_in_real_time_the_fixed_pulse_follows_the_flip(tmp_path):
    brief = SHORT | {"trials": 1, "levels": [], "fixation": [2, 2], "cue": 2.2}
    folder = run_live(NAME, tmp_path, rig=rig(tmp_path), **brief)
    trials = trials_of(folder)
    ((discharge, trial),) = discharges_by_trial(folder, trials)
    assert 0.03 < discharge["time"] - trial.phases["cue"].onset < 0.1
    assert_no_drift(trials[:2])
