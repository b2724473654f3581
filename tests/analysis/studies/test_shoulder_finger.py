import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import signal, stats

from analysis import load_session
from analysis._session.stretch import Stretch
from analysis.studies import study_of
from analysis.studies._shared.blinks import find_blinks
from analysis.studies._shared.means import mean_table
from analysis.studies._shared.occipital import LARGE_ALPHA, occipital_alpha
from analysis.studies.shoulder_finger.report import correlation_test
from tests.analysis.virtual import SIDES, SPARSE, of_side, people, reported
from tests.support import lean_rig, run_fast

MOVED, IMAGINED = study_of("shoulder_finger_execution"), study_of("shoulder_finger")
MOVING = {"trials": 40, "practice": 0, "rest": 2.5, "ready": 0.1, "movement": 3}
BRIEF = {"rest": 1.7, "baseline": [0.4, 1.7], "ready": 0.1, "go": 2.2, "pulse": [1.9, 2.1]}
# The usual effect needs the paper's 60 long trials a person. This one shows in 18 short ones.
STRONG = {"mep_erd_gain": 0.25}


def imagine(out, name, side, seed, simulator=None, **settings):
    muscles = [f"{side}_FDI", f"{side}_TRAPEZIUS"]
    rig = lean_rig(out, muscles, SPARSE | (simulator or {}), min_interval=2)
    settings = BRIEF | {"side": side, "between_blocks": 0} | settings
    return run_fast("shoulder_finger", out, name, rig=rig, seed=seed, **settings)


@pytest.fixture(scope="module")
def movers(tmp_path_factory):
    out = tmp_path_factory.mktemp("movers")
    rig = lean_rig(out, (), SPARSE | {"cap": "32"}, emg=None)
    return [
        run_fast(MOVED.name, out, name, rig=rig, seed=seed, side=side, **MOVING)
        for name, side, seed in people(10)
    ]


@pytest.mark.slow
def test_erd_is_contralateral_for_the_finger_and_less_so_for_the_shoulder(movers):
    tables = MOVED.quick_tables(movers)
    for side in SIDES:
        own = of_side(tables, side)
        assert MOVED.main_test(own).estimate.value > 0
        means = own["regions"].groupby(["region", "limb"]).mean(numeric_only=True).loc["central"]
        assert means.loc["finger", "laterality"] < 0
        assert (means["contralateral_erd_db"] < -1).all()


@pytest.mark.slow
def test_ica_takes_out_the_blinks_and_leaves_the_mu_rhythm(movers):
    session = load_session(movers[0])
    trials = [session.eeg(one, "rest", 0, 5, limit=None) for one in session.kept()]
    blinks = find_blinks(session, trials)
    before, after = (
        np.hstack([one.data for one in each]) for each in (trials, map(blinks.removed, trials))
    )
    forehead, hand = session.channel("Fp1"), session.channel("C3")
    assert np.abs(after[forehead]).max() < 0.7 * np.abs(before[forehead]).max()
    mu = [signal.welch(one[hand], 160, nperseg=160)[1][8:14].sum() for one in (before, after)]
    assert mu[1] == approx(mu[0], rel=0.05)


@pytest.mark.slow
def test_more_ipsilateral_erd_goes_with_larger_trapezius_meps(tmp_path):
    settings = {"blocks": ["shoulder"], "trials": 18, "relax_share": 0}
    tables = IMAGINED.quick_tables(
        imagine(tmp_path, *person, {"participant": STRONG}, **settings) for person in people(16)
    )
    assert IMAGINED.main_test(tables).significant
    for side in SIDES:
        assert IMAGINED.main_test(of_side(tables, side)).estimate.value < 0


@pytest.mark.slow
def test_one_persons_report_with_a_block_that_evoked_nothing(tmp_path):
    folder = imagine(tmp_path, "P01", "left", 1, trials=9, intensities={"shoulder": 10})
    found = reported(folder, IMAGINED.name, tmp_path / "out")
    assert any("shoulder block evoked no MEP" in alert for alert in found["alerts"])
    assert "too few participants: 0" in found["main_test"]["problem"]
    assert "larger MEP): finger " in found["finding"]


def test_slow_emg_is_accepted_with_a_warning(tmp_path):
    session = load_session(imagine(tmp_path, "P01", "right", 1, {"emg_rate": 250}, trials=2))
    assert len(IMAGINED.tables(session, quick=True)["trials"]) == 4
    assert any("250 Hz is too slow" in warning for warning in session.warnings)


def with_wave(folder, channels, hertz, size_uv, serials):
    """The session, with a sine added to some channels in some trials."""
    session = load_session(folder)
    read, rows = session.read, [session.channel(one) for one in channels]

    def changed(trial, *span):
        found = read(trial, *span)
        if trial.serial in serials:
            time = np.arange(found.data.shape[1]) / found.rate
            found.data[rows] += size_uv * np.sin(2 * np.pi * hertz * time)
        return found

    session.read = changed
    return session


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channels", "hertz", "size_uv", "reason"),
    [
        (["O1", "O2", "P7", "P8"], 10, 60, LARGE_ALPHA),
        (["C3"], 1.5, 400, ""),  # a slow swing, which the 5 Hz filter takes under 100 µV
        (["F7"], 10, 20_000, ""),  # a loose electrode, which the common average spreads
    ],
)
def test_only_large_occipital_alpha_costs_a_trial(movers, channels, hertz, size_uv, reason):
    session = with_wave(movers[0], channels, hertz, size_uv, {3, 8})
    found = MOVED.tables(session)["trials"].set_index("serial")["eeg_rejected"]
    assert found[found != ""].to_dict() == ({3: reason, 8: reason} if reason else {})


def test_occipital_alpha_agrees_with_scipy():
    data = np.random.default_rng(0).normal(0, 10, (8, 800))
    welch = signal.welch(data - data.mean(axis=0), 160, "hamming", 160, 144)[1]
    expected = np.median(welch[:3, 8:14].mean(axis=1))
    assert occipital_alpha(Stretch(data, 160, 0), [0, 1, 2]) == approx(expected)


def test_a_drift_that_erd_and_meps_share_is_not_the_effect():
    rng, serial = np.random.default_rng(0), np.tile(np.arange(60), 12)
    erd, mep, emg = rng.normal(size=(3, 720)) + np.outer([-1, 1, 0], serial / 20)
    trials = pd.DataFrame({"pulse_erd_db": erd, "mep_uv": mep, "background_uv": emg})
    trials["participant"] = people = np.repeat(np.arange(12), 60).astype(str)
    trials = trials.assign(serial=serial, cell="shoulder imagery", mep_rejected="")
    plain = correlation_test(trials, "shoulder", "plain_rho")
    each = [stats.spearmanr(erd[people == who], mep[people == who])[0] for who in set(people)]
    assert plain.significant and plain.estimate.value == approx(np.mean(each))
    assert abs(IMAGINED.main_test({"trials": trials}).estimate.value) < 0.1


def test_means_and_deviations_of_the_papers_table_1():
    imagery = [1508.4, 2691.1, 102.2, 2470.1, 218.0, 313.6, 106.5, 165.5, 131.1, np.nan, 125.6]
    imagery += [np.nan, 140.2, 366.2, 125.6, 57.2]
    table = pd.DataFrame({"participant": range(16), "task": "imagery", "mep": imagery})
    assert mean_table(table, {"mep": "MEP"}, "task").iloc[0, 1] == "608.7 ± 912.9 (14)"
