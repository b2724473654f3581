"""Virtual cohorts give back what was planted in them."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import signal, stats

from analysis import analyze, load_session
from analysis._study import Report
from analysis._study.facts import gather
from analysis.studies import study_of
from analysis.studies.bivariate_ihi.controls import change_from_nofb
from analysis.studies.bivariate_ihi.people import capability
from analysis.studies.bivariate_ihi.plots import ihi_against_erd
from tests.support import BRIEF, lean_rig, run_fast

# A large effect in people who differ little and have steady MEPs, so that a few trials will do.
STEADY = {"variability": 0.3, "mep_scatter": 0.08, "threshold_scatter": 0.005, "mep_erd_gain": 0}
STEADY |= {"ihi_erd_gain": 0.2}
STUDY = study_of("bivariate_ihi")


def person(out, name, seed, side="right", planted=None, **settings):
    rig = lean_rig(out, simulator={"participant": STEADY | (planted or {})})
    common = BRIEF | {"rig": rig, "seed": seed, "side": side}
    run_fast("calibration", out, name, trials=10, **common)
    return run_fast("bivariate_ihi", out, name, contralateral_box=(5, 95), **common, **settings)


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    out, settings = tmp_path_factory.mktemp("cohort"), {"trials": 14, "blocks": ["HIGH", "LOW"]}
    return {
        side: [person(out, f"{side}{n}", first + n, side, **settings) for n in range(3)]
        for side, first in (("left", 10), ("right", 20))
    }


@pytest.mark.slow
@pytest.mark.parametrize("side", ["left", "right"])
def test_more_ipsilateral_erd_gives_more_inhibition(cohort, side):
    tables = STUDY.quick_tables(cohort[side])
    wide = tables["blocks"].pivot(index="participant", columns="block", values="ihi_percent")
    assert (wide["HIGH"] < wide["LOW"]).all()
    assert STUDY.main_test(tables).estimate.value == approx((wide["HIGH"] - wide["LOW"]).mean())


@pytest.mark.slow
def test_the_report_of_a_cohort_of_both_sides(cohort):
    out = analyze(cohort["left"][0].parents[1]).parent
    results = json.loads((out / "results.json").read_text("utf-8"))["studies"]["bivariate_ihi"]
    assert results["finding"].startswith("Inhibition was stronger in HIGH than in LOW")
    tests = {one["name"]: one for one in results["tests"]}
    assert tests["IHI and ipsilateral ERD"]["effect"]["high"] < 0
    assert tests["IHI (%): ipsilateral ERD"]["estimate"]["value"] < 0
    assert "IHI and ipsilateral ERD, 21–30 Hz" in tests
    assert "in the task against at rest: HIGH" in results["finding"]
    entries = pd.read_csv(out / "tables" / "dictionary.tsv", sep="\t")
    assert not entries["description"].str.startswith("Added by").any()
    blocks = pd.read_csv(out / "tables" / "bivariate_ihi_blocks.tsv", sep="\t")
    wide = blocks.pivot(index="participant", columns="block", values="ipsilateral_erd_percent")
    assert (wide["HIGH"] > wide["LOW"] + 20).all()


@pytest.mark.slow
def test_with_no_link_to_erd_every_block_has_the_planted_inhibition(tmp_path):
    planted = {"variability": 0, "ihi_erd_gain": 0, "ihi_task_release": 0}
    folder = person(tmp_path, "P", 1, planted=planted, trials=14, blocks=["HIGH", "LOW"])
    blocks = STUDY.quick_tables([folder])["blocks"]
    assert blocks["ihi_percent"].tolist() == approx([69, 69], abs=9)


def test_the_ihi_curve_comes_from_tms_setup(tmp_path):
    rig = lean_rig(tmp_path, simulator={"participant": STEADY})
    steps = {"steps": ["rmt", "si1mv", "ihi"], "method": "adaptive", "pulses": 8}
    folder = run_fast("tms_setup", tmp_path, rig=rig, trials=4, ihi_levels=[110, 140], **steps)
    session = load_session(folder)
    session.settings = {}  # a lab's own script may call its settings anything
    tables = STUDY.tables(session)
    curve = tables["curve"]
    assert len(tables["curve_trials"]) == 12
    assert curve["conditioning_rmt_percent"].tolist() == [0, 110, 140]
    assert curve["mep_uv"].is_monotonic_decreasing and curve["pulses"].tolist() == [4, 4, 4]


def test_a_session_without_stimulation_still_has_its_eeg(tmp_path):
    folder = person(tmp_path, "P", 1, trials=3, blocks=["HIGH"], stimulation=False)
    tables = STUDY.tables(load_session(folder))
    assert tables["trials"]["ipsilateral_erd_percent"].notna().all()
    assert "IHI is unknown" in analyze(folder).read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["NoFB", "REST", "MID"])
def test_any_one_block_can_be_reported(recorded, name):
    session = load_session(recorded)
    for trial in session.records.values():
        trial.block = name
    tables = STUDY.tables(session)
    report = Report([gather(session)], tables, STUDY.main_test(tables))
    STUDY.report(report, tables)
    assert f"{name} " in report.findings[0] and "too few participants" in " ".join(report.findings)


def test_erd_in_a_control_band_agrees_with_scipy(recorded):
    session = load_session(recorded)
    trial = next(one for one in session.kept() if one.fired)
    rest = trial.phases["rest"].onset - trial.phases["imagery"].onset + np.array([1, BRIEF["rest"]])
    eeg = session.eeg(trial, "imagery", rest[0], 10)
    before, last = (
        signal.welch(part[session.channel("C4")], 160, "hann", 160, 144)[1][14:21].mean()
        for part in (eeg.between(*rest), eeg.last(1))
    )
    found = STUDY.tables(session)["band_erd"].set_index(["serial", "band"])
    erd = found.loc[(trial.serial, "14–20 Hz"), "ipsilateral_erd_percent"]
    assert erd == approx(100 * (before - last) / before, abs=0.01)


def test_percent_changes_of_the_thesis_means():
    ihi = {"REST": 69.0, "NoFB": 85.9, "HIGH": 62.0, "MID": 85.5, "LOW": 96.9}  # its table 3-3
    blocks = pd.DataFrame({"participant": "P", "block": [*ihi], "ihi_percent": ihi.values()})
    assert capability(blocks)["P"] == approx(36.0, abs=0.05)
    others = ["timed_ihi_percent", "conditioning_mep_uv", "timed_conditioning_mep_uv"]
    change = change_from_nofb(blocks.assign(**dict.fromkeys(others, np.nan)))
    assert change["ihi_percent"].tolist() == approx([-19.7, -27.8, -0.5, 12.8], abs=0.05)


def test_the_drawn_lines_have_the_slope_within_people():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 4, 3)) + 10 * np.arange(4)[:, None]
    blocks = pd.DataFrame({"participant": np.repeat([*"ABCD"], 3), "ihi_percent": y.ravel()})
    blocks["contralateral_erd_percent"] = blocks["ipsilateral_erd_percent"] = x.ravel()
    line = ihi_against_erd(blocks.assign(band="alpha")).axes[0].lines[1]
    within = stats.linregress(*((one - one.mean(1, keepdims=True)).ravel() for one in (x, y)))
    assert stats.linregress(*line.get_data()).slope == approx(within.slope)
