"""Hashimoto's analysis, against SciPy and the virtual people's truth."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from analysis import analyze, load_session
from analysis.studies.coherence import STUDY
from tests.support import lean_rig, run_fast

SHORT = {"lead_in": 1, "pause": 0.5, "breaks": [0.5, 1], "mvc_rest": 1}
# Participant -> side, and whether cortical beta drives the muscle.
PEOPLE = {"A": ("right", 1), "B": ("right", 0), "C": ("left", 1), "D": ("left", 0)}


def record(out, who="P01", side="right", coherent=1, faults=(), two_streams=False, **settings):
    simulator = {"eeg_rate": 200, "emg_rate": 1000, "faults": list(faults)}
    simulator["participant"] = {"coherent_share": coherent, "variability": 0}
    streams = {} if two_streams else {"emg": None}
    rig = lean_rig(out, [f"{side}_TA"], simulator, stimulators=None, triggers=None, **streams)
    return run_fast("coherence", out, who, rig=rig, side=side, **SHORT | settings)


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    out = tmp_path_factory.mktemp("coherence")
    return [record(out, who, *own, two_streams=True) for who, own in PEOPLE.items()]


@pytest.mark.slow
def test_the_report_finds_who_is_coherent_on_either_side(cohort, tmp_path):
    analyze(cohort[0].parents[1], tmp_path)
    people = pd.read_csv(tmp_path / "tables/coherence_people.tsv", sep="\t", index_col=0)
    driven, others = people.loc[["A", "C"]], people.loc[["B", "D"]]
    assert set(driven["group"]) == {"COH+"} and (driven["coherence_p"] < 0.001).all()
    assert (others["coherence_p"] > 0.001).all()
    spectra = pd.read_csv(tmp_path / "tables/coherence_spectra.tsv", sep="\t")
    beta = spectra[spectra["frequency"].between(20, 26)].groupby("participant")
    assert list(beta["contraction_trpi_percent"].mean() > 0) == [True, False, True, False]
    imagined = beta["imagery_trpi_percent"].mean()
    assert min(imagined[["A", "C"]]) > max(imagined[["B", "D"]])
    for folder in cohort[::2]:
        hz = people.loc[folder.parent.name[4:], "coherence_hz"]
        truth = json.loads((folder / "truth.json").read_bytes())
        assert hz == pytest.approx(truth["parameters"]["beta_hz"], abs=3)
    main = json.loads((tmp_path / "results.json").read_bytes())["studies"]["coherence"]["main_test"]
    expected = stats.pearsonr(people["coherence"], people["imagery_trpi_percent"])
    assert (main["statistic"], main["p"]) == pytest.approx(tuple(expected), rel=1e-5)
    dictionary = pd.read_csv(tmp_path / "tables/dictionary.tsv", sep="\t")
    assert not dictionary["description"].str.startswith("Added by").any()


@pytest.mark.slow
def test_the_spectra_are_scipys_at_each_level(tmp_path):
    session = load_session(record(tmp_path, trials=2, task=6, levels=[10, 30]))
    tables, raw = STUDY.tables(session), session.raw()
    samples = dict(zip(raw.ch_names, raw.get_data() * 1e6, strict=True))
    eeg = samples["Cz"] - np.mean([samples[name] for name in ("FCz", "C1", "C2", "CPz")], axis=0)
    # At 200 Hz, the upper edges of the paper's filters are not applied.
    eeg, muscle = (
        signal.sosfilt(signal.butter(2, low, "highpass", fs=200, output="sos"), one)
        for one, low in ((eeg, 5), (samples["right_TA"], 2))
    )
    options = {"fs": 200, "nperseg": 200, "noverlap": 0}
    for level, found in tables["spectra"].groupby("level"):
        trials = session.trials[session.trials["level"] == level].groupby("condition")["task_onset"]
        at = {
            task: np.concatenate([round(onset * 200) + np.arange(1200) for onset in onsets])
            for task, onsets in trials
        }
        emg = muscle[at["contraction"]].reshape(-1, 200)
        rectified = np.abs(signal.detrend(emg, type="constant")).ravel()
        expected = signal.coherence(eeg[at["contraction"]], rectified, **options)[1]
        np.testing.assert_allclose(found["coherence"], expected[2:51], atol=1e-4)
        power = {task: signal.welch(eeg[own], **options)[1][2:51] for task, own in at.items()}
        for task in ("contraction", "imagery"):
            rise = 100 * (power[task] / power["rest"] - 1)
            np.testing.assert_allclose(found[f"{task}_trpi_percent"], rise, atol=0.01)
    held = tables["trials"].query("condition == 'contraction'")
    assert list(held["held_mvc_percent"]) == pytest.approx(list(held["level"]), abs=2)
    # The largest of 17 independent coherences of 12 segments; a taper ties neighbours a little.
    expected = stats.beta(1, 11).rvs((17, 20000), random_state=0).max(axis=0).mean()
    assert list(tables["maxima"]["coherence_chance"]) == pytest.approx([expected] * 2, rel=0.15)
    page = analyze(session.folder, tmp_path / "out").read_text("utf-8")
    assert "At 30% of MVC" in page and "not a test" in page and "coherence_levels_emg" in page


@pytest.mark.slow
def test_faults_cost_only_their_seconds_and_drift_does_not_hide_coherence(tmp_path):
    faults = [{"kind": "flat", "channel": "C1", "at": 20, "duration": 3}]
    faults += [{"kind": "clock_drift", "size": -900, "stream": "emg"}]
    tables = STUDY.quick_tables([record(tmp_path, "A", faults=faults, two_streams=True, trials=2)])
    trials = tables["trials"]
    assert 6 * 28 - trials["segments"].sum() in (2, 3, 4) and set(trials["rejected"]) == {""}
    assert "flat: C1" in " ".join(trials["segment_faults"])
    # Counted from the trial's start, the streams would slip by half a beta cycle, and p would be
    # about 0.3. A ratio to an undrifted run is no test: with 56 segments it scatters by a third.
    assert tables["maxima"]["coherence_p"].item() < 0.001
