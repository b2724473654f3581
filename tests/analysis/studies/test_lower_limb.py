"""Kitahara's analysis, on virtual people and on a planted burst."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from analysis import analyze, load_session
from analysis.studies.lower_limb import STUDY
from analysis.studies.lower_limb.measure import equal_counts
from bcicore.store.samples import read_samples
from tests.support import lean_rig, run_fast

SHORT = {"trials": 1, "pause": 0.1, "cue": 0, "end": [5, 5.2]}
SIDES = {"P01": "right", "P02": "left", "P03": "right", "P04": "left"}


def rig(folder, **simulator):
    simulator = {"cap": "10-20", "eeg_rate": 100} | simulator
    return lean_rig(folder, (), simulator, emg=None, stimulators=None, triggers=None)


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    out = tmp_path_factory.mktemp("legs")
    settings = SHORT | {"conditions": ["L", "LT"], "imagery_runs": 40}
    return [
        run_fast("lower_limb", out, who, rig=rig(out), side=side, **settings)
        for who, side in SIDES.items()
    ]


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    out = tmp_path_factory.mktemp("small")
    settings = SHORT | {"conditions": ["F", "LT"], "imagery_runs": 6}
    return run_fast("lower_limb", out, rig=rig(out), **settings)


def changed(folder, tmp_path, change):
    """A copy in which `change(seconds from the task's onset, trial)` is added to Cz."""
    session = load_session(shutil.copytree(folder, tmp_path / "sub-P01" / folder.name))
    labels = session.description.setup.streams["eeg"].labels
    data, stamps = map(np.array, read_samples(folder, "eeg", 1, len(labels)))
    for trial in session.kept():
        data[:, labels.index("Cz")] += change(stamps - trial.phases["task"].onset, trial)
    data.tofile(session.folder / "eeg-01.eeg")
    return session


@pytest.mark.slow
def test_a_target_deepens_beta_erd_on_either_side(cohort, tmp_path):
    analyze(cohort[0].parents[1], tmp_path)
    peaks = pd.read_csv(tmp_path / "tables" / "lower_limb_peaks.tsv", sep="\t")
    means = peaks.pivot_table("beta_erd_percent", "side", "block")
    assert list(means["LT"] > means["L"]) == [True, True]
    wide = peaks.pivot_table("beta_erd_percent", "participant", "block")
    expected = tuple(stats.ttest_rel(wide["LT"], wide["L"]))
    main = json.loads((tmp_path / "results.json").read_bytes())["studies"][STUDY.name]["main_test"]
    quick = STUDY.main_test(STUDY.quick_tables(cohort))
    assert (main["statistic"], main["p"]) == pytest.approx(expected, rel=1e-5)
    assert (quick.statistic, quick.p) == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
def test_a_planted_burst_is_the_rebound_and_an_artefact_costs_one_trial(small, tmp_path):
    def change(t, trial):
        if trial.block == "LT":
            return 400.0 * (trial.number == 4) * (np.abs(t - 1) < 0.2)
        wave = np.cos(2 * np.pi * 17 * t + 2.4 * trial.number)  # not locked to the cue
        return 30 * wave * np.exp(-(((t - 3.5) / 0.5) ** 2))

    session = changed(small, tmp_path, change)
    tables = STUDY.tables(session)
    foot, leg = (row for _, row in tables["peaks"].iterrows())
    assert foot["beta_ers_percent"] > 2 * foot["beta_ers_chance_percent"] > 0
    assert foot["beta_ers_hz"] == pytest.approx(17, abs=1)
    assert foot["beta_ers_latency_s"] == pytest.approx(3.5 + 0.25 / 2, abs=0.1)
    assert (foot["trials"], leg["trials"]) == (5, 5)
    trials = tables["trials"]
    assert set(trials["mode"]) == {"imagery"}
    lost = trials[trials["rejected"] != ""].set_index("block")
    assert lost.loc["LT", "trial"] == 4 and "equal" in lost.loc["F", "rejected"]


def test_a_condition_that_was_cut_short_does_not_cost_the_others_their_trials():
    used = equal_counts({"F": [*range(40)], "L": [*range(40, 76)], "LT": [*range(80, 85)]})
    assert {name: len(set(own)) for name, own in used.items()} == {"F": 36, "L": 36}


def test_a_dead_cz_is_reported_and_not_mapped(tmp_path):
    dead = rig(tmp_path, faults=[{"kind": "flat", "channel": "Cz"}])
    run_fast("lower_limb", tmp_path, rig=dead, conditions=["L"], imagery_runs=3, **SHORT)
    results = json.loads(analyze(tmp_path).with_name("results.json").read_bytes())
    assert "nothing to map" in results["studies"]["lower_limb"]["finding"]
    assert "Cz over 100 µV, flat or broken" in " ".join(results["alerts"])


@pytest.mark.slow
def test_one_sessions_report_describes_and_does_not_test(small, tmp_path):
    analyze(small, tmp_path)
    results = json.loads((tmp_path / "results.json").read_bytes())
    study = results["studies"]["lower_limb"]
    assert "not a test" in study["finding"] and "random onsets gives" in study["finding"]
    assert {"figures/lower_limb_maps.svg", "figures/lower_limb_peaks.png"} <= set(results["files"])
    dictionary = pd.read_csv(tmp_path / "tables" / "dictionary.tsv", sep="\t")
    assert not dictionary["description"].str.startswith("Added by").any()


@pytest.mark.parametrize(("tension_db", "withheld"), [(0.2, False), (3, True)])
def test_an_effect_that_comes_with_muscle_activity_is_withheld(tension_db, withheld):
    peaks = pd.DataFrame({"participant": [*range(8)] * 2, "block": ["L"] * 8 + ["LT"] * 8})
    target, noise = peaks["block"] == "LT", np.random.default_rng(0).normal(size=(2, 16))
    peaks["beta_erd_percent"] = 50 - 10 * target + noise[0]
    peaks["muscle_db"] = tension_db * target + 0.05 * noise[1]
    main = STUDY.main_test({"peaks": peaks})
    assert (main.significant, main.problem.startswith("withheld")) == (not withheld, withheld)
