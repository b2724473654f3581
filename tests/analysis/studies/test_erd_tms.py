import numpy as np
import pytest
from pytest import approx

from analysis import load_session
from analysis.studies import study_of
from tests.analysis.virtual import SIDES, SPARSE, of_side, people, reported
from tests.support import emulator_log, lean_rig, run_fast

STUDY = study_of("erd_tms")
BRIEF = {"runs": 1, "trials": 22, "calibration_trials": 1, "pairs": ["C3-P3"]}
BRIEF |= {"fixation": [2, 2.2], "cue": 2.5, "pause": 0.3}


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    out = tmp_path_factory.mktemp("cohort")
    rigs = {side: lean_rig(out, [f"{side}_FDS"], SPARSE, min_interval=2) for side in SIDES}
    folders = [
        run_fast(STUDY.name, out, name, rig=rigs[side], seed=seed, side=side, **BRIEF)
        for name, side, seed in people(12)
    ]
    return folders, STUDY.quick_tables(folders)


@pytest.mark.slow
@pytest.mark.parametrize("side", SIDES)
def test_meps_are_larger_at_an_erd_level_than_at_the_cue(cohort, side):
    tables = of_side(cohort[1], side)
    assert STUDY.main_test(tables).estimate.value > 0
    trials = tables["trials"]
    rates = tables["trigger_rates"]
    assert rates["task_trigger_percent"].mean() > rates["rest_trigger_percent"].mean()
    assert (trials["mep_rejected"] == "").all()
    medians = trials.groupby("tms")["mep_uv"].median()
    assert medians["real"] > 3 * max(medians["sham"], medians["no pulse"])


@pytest.mark.slow
def test_meps_are_the_simulators_own_and_rest_trials_are_read_too(cohort):
    folder = cohort[0][0]
    trials = STUDY.tables(load_session(folder), quick=True)["trials"]
    real = trials[trials["tms"] == "real"]
    given = [one for one in emulator_log(folder, "discharge") if one["unit"] == "test"]
    true = [one["response"]["meps"]["right_FDS"]["uv"] for one in given]
    assert np.median(real["mep_uv"] / true) == approx(1, abs=0.1)
    assert np.corrcoef(real["mep_power"], np.square(true))[0, 1] > 0.95
    assert (real["mep_z"].mean(), real["mep_z"].std()) == approx((0, 1))
    resting = trials.loc[trials["condition"] == "rest", "mep_uv"]
    assert len(resting) == 2 and resting.between(5, 50).all()


@pytest.mark.slow
def test_every_fixed_time_pulse_has_an_erd_and_it_is_near_zero(cohort):
    fixed = cohort[1]["trials"].query("timing == 'fixed' and eeg_rejected == ''")
    assert len(fixed) > 40 and fixed["pulse_erd_percent"].notna().all()
    assert abs(fixed["pulse_erd_percent"].mean()) < 3  # its window is nearly the baseline itself
    pulses = load_session(cohort[0][0]).pulses
    assert pulses.loc[pulses["trigger"] == "timed", "erd_pair"].notna().all()


@pytest.mark.slow
def test_one_persons_report_turns_the_sweeps_and_makes_no_group_test(cohort, tmp_path):
    found = reported(cohort[0][1], STUDY.name, tmp_path)
    assert "too few participants" in found["finding"]
    assert "in the task against at rest: 10% " in found["finding"]
    (welch,) = (one for one in found["tests"] if "real against sham" in one["name"])
    assert welch["p"] < 0.05
    tables = STUDY.tables(load_session(cohort[0][1]))
    real = tables["_sweeps"][tables["_sweeps"]["tms"] == "real"]
    mean = np.mean(list(real["sweep_uv"]), axis=0)[real["time_ms"].iloc[0] > 10]
    assert tables["polarity"]["inverted"].all() and mean.argmin() < mean.argmax()
