import json
import re

import numpy as np
import pytest

from bcicore.engine import messages as m
from bcicore.errors import UserError
from bcicore.readers.toml import read_toml
from bcicore.store.results import Mvc, Threshold, read_results
from bcicore.store.verify.rerun import verify
from hardware.rig.file import EXAMPLES
from paradigms.procedures import Words, measure_mvc
from paradigms.runtime import ParadigmSettings
from tests.support import BRIEF, Scripted, emulator_log, lean_rig, records, run_fast, table

ONE = {"steps": ["rmt"], "hemispheres": ["contralateral"], "method": "adaptive", "pulses": 10}
SIM = read_toml(EXAMPLES / "sim.toml")


def setup(out, operator=None, *, faults=(), person=None, rig=None, **settings):
    """By default, a short adaptive search for one RMT."""
    simulator = {"faults": list(faults), "participant": person or {}}
    file = lean_rig(out, simulator=simulator, **(rig or {}))
    return run_fast("tms_setup", out, rig=file, operator=operator, **(ONE | settings))


def results(folder, kind=Threshold):
    return [each.result for each in read_results(folder.parent) if isinstance(each.result, kind)]


def truth(folder):
    return json.loads((folder / "truth.json").read_text("utf-8"))


def true(folder, result):
    return truth(folder)["hemispheres"][result.hemisphere][result.muscle][result.measure]


def powers(folder):
    """As the emulated stimulators really gave them."""
    return [line["power"] for line in emulator_log(folder, "discharge")]


def notices(folder):
    return "\n".join(notice.text for notice in records(folder, m.Notice))


def once(action, when):
    """Presses a key at the first record for which `when` holds."""
    left = [action]
    return lambda record: [left.pop()] if left and when(record) else []


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return run_fast("tms_setup", tmp_path_factory.mktemp("whole"))


def test_the_truth_is_recovered(whole):
    found = results(whole)
    assert [(r.hemisphere, r.muscle, r.measure, r.method) for r in found] == [
        ("left", "right_FDI", "rmt", "five_of_ten"),
        ("left", "right_FDI", "si1mv", "adaptive"),
        ("right", "left_FDI", "rmt", "five_of_ten"),
        ("right", "left_FDI", "si1mv", "adaptive"),
    ]
    assert [r.value for r in found] == pytest.approx([true(whole, r) for r in found], abs=3)
    strongest = truth(whole)["parameters"]["emg_mvc_uv"]
    assert {r.muscle: r.value for r in results(whole, Mvc)} == pytest.approx(
        {"right_FDI": strongest, "left_FDI": strongest}, rel=0.05
    )


def test_the_ihi_curve_is_shuffled_and_shows_inhibition(whole):
    rows = [row for row in table(whole, "pulses") if row["block"] == "IHI curve"]
    kinds = [row["condition"] for row in rows]
    assert {kinds.count(kind) for kind in kinds} == {10} and len(kinds) == 60
    assert len(set(kinds[:10])) > 2
    rmt, si1mv = results(whole)[2].value, results(whole)[1].value
    strongest = [row for row in rows if row["condition"] == "140% RMT"]
    assert {(r["intensity"], r["conditioning_intensity"], r["interval_ms"]) for r in strongest} == {
        (str(si1mv), str(int(1.4 * rmt + 0.5)), "10.0")
    }
    alone = [float(row["mep_uv"]) for row in rows if row["kind"] == "test"]
    ihi = 100 * np.mean([float(row["mep_uv"]) for row in strongest]) / np.mean(alone)
    assert ihi < 80 and f"140% RMT: {ihi:.0f}%" in notices(whole)


def test_the_session_verifies(whole):
    assert verify(whole).permits == len(table(whole, "pulses"))


def test_a_later_paradigm_picks_the_results_up(whole):
    later = run_fast("bivariate_ihi", whole.parents[1], blocks=["REST"], trials=4, **BRIEF)
    pair = next(row for row in table(later, "pulses") if row["kind"] == "paired")
    found = results(whole)
    assert pair["intensity"] == str(found[1].value) and whole.name in pair["basis"]
    assert pair["conditioning_intensity"] == str(found[3].value)
    assert set(records(later, m.BlockStart)[0].mvc) == {"left_FDI", "right_FDI"}
    assert "another" not in notices(later)


def test_no_mep_is_a_result_reached_by_capped_rises_that_need_a_key(tmp_path):
    operator = Scripted()
    folder = setup(tmp_path, operator, person={"mep_max_uv": 0}, steps=["rmt", "si1mv"], start=30)
    assert powers(folder)[:7] == [30, 40, 50, 60, 70, 80, 90] and powers(folder)[-1] == 100
    asked = [re.search(r"up to (\d+)%", p)[1] for p in operator.prompts if "rising pulses" in p]
    assert asked == ["60", "90"]
    assert [(r.measure, r.value) for r in results(folder)] == [("rmt", None)]
    assert "no MEP, up to 100%" in notices(folder)


def test_without_that_key_nothing_rises(tmp_path):
    folder = setup(tmp_path, Scripted(("rising pulses", "next")), person={"rmt": 90})
    assert powers(folder) == [35, 45, 55] and results(folder) == []


def test_one_millivolt_not_reached_is_a_result(tmp_path):
    folder = setup(tmp_path, person={"mep_max_uv": 300}, steps=["rmt", "si1mv"])
    rmt, si1mv = results(folder)
    assert si1mv.value is None and "1 mV not reached" in notices(folder)
    assert max(powers(folder)) == round(1.7 * rmt.value)


def test_a_high_threshold_is_flagged_and_a_curve_stays_under_the_ceiling(tmp_path):
    person = {"rmt": 75, "variability": 0}
    folder = setup(tmp_path, person=person, start=65, steps=["rmt", "recruitment"], trials=2)
    assert "over 70%" in notices(folder) and "140%, 150% of RMT would be over" in notices(folder)
    assert len(powers(folder)) == 10 + 5 * 2


@pytest.mark.slow
def test_a_recruitment_curve_uses_an_earlier_threshold(tmp_path):
    setup(tmp_path)
    folder = setup(tmp_path, steps=["recruitment"], recruitment_levels=[*range(80, 181, 20)])
    plateau = float(re.search(r"Plateau (\d+)", notices(folder))[1])
    assert plateau == pytest.approx(truth(folder)["parameters"]["mep_max_uv"], rel=0.25)


def test_undone_pulses_do_not_count_and_rises_stay_capped(tmp_path):
    replies = ("pulse 3.", "undo"), ("Undone", "undo"), ("Undone", "undo"), ("Undone", "undo")
    operator = Scripted(*replies)
    folder = setup(tmp_path, operator, start=20, largest_rise=5, pulses=14)
    assert powers(folder)[:6] == [20, 25, 30, 20, 25, 30]
    assert any("no pulse to undo" in prompt for prompt in operator.prompts)
    assert [row["bad"] for row in table(folder, "pulses")[:4]] == ["true"] * 3 + ["false"]
    assert results(folder)[0].pulses == len(powers(folder)) - 3 == 14


def test_a_pulse_marked_bad_does_not_count(tmp_path):
    press = once("bad", lambda record: isinstance(record, m.Outcome) and record.trial == 2)
    folder = setup(tmp_path, Scripted(press=press), start=20)
    assert powers(folder)[:4] == [20, 30, 30, 40]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"kind": "tense_muscle", "channel": "right_FDI"}, "right_FDI was tense"),
        ({"kind": "coil_switch"}, "coil switch"),
        ({"kind": "flat", "stream": "emg", "channel": "right_FDI"}, "right_FDI was flat"),
        ({"kind": "emg_lag"}, "150 ms late"),
    ],
)
def test_unsound_pulses_are_repeated_and_raise_nothing(tmp_path, fault, words):
    operator = Scripted()
    folder = setup(tmp_path, operator, faults=[fault | {"pulse": 1, "at": 1, "duration": 9}])
    unscored = [prompt for prompt in operator.prompts if prompt.startswith("Not scored")]
    assert unscored and all(words in prompt for prompt in unscored)
    asked = [int(row["intensity"]) for row in table(folder, "pulses")]
    assert asked[: 2 + len(unscored)] == [35] + [45] * (1 + len(unscored))
    (rmt,) = results(folder)
    assert rmt.pulses == 10 == len(asked) - len(unscored)
    assert rmt.value == pytest.approx(true(folder, rmt), abs=3)


def test_swapped_leads_give_no_threshold_and_no_climb(tmp_path):
    operator = Scripted()
    folder = setup(tmp_path, operator, faults=[{"kind": "swapped_hands"}])
    assert any("leads are not swapped" in prompt for prompt in operator.prompts)
    assert max(powers(folder)) <= 55 and results(folder) == []


def test_strong_hum_does_not_move_the_threshold(tmp_path):
    folder = setup(tmp_path, faults=[{"kind": "hum", "stream": "emg", "size": 80}])
    (rmt,) = results(folder)
    assert rmt.value == pytest.approx(true(folder, rmt), abs=3)


def test_a_result_can_be_measured_again_or_typed_in(tmp_path):
    typing = [("from 5 pulses", "no"), ("maximum output", "101"), ("will not do", "no")]
    operator = Scripted(("from 5 pulses", "undo"), *typing, ("maximum output", " 48 %"))
    folder = setup(tmp_path, operator, pulses=5)
    assert len(powers(folder)) == 10
    assert [(r.value, r.method) for r in results(folder)] == [(48, "typed in")]


def test_no_pulse_comes_before_the_screening_is_confirmed(tmp_path):
    folder = setup(tmp_path, Scripted(("hearing", "no"), ("No pulse may", "abort")))
    assert emulator_log(folder, "arm") == powers(folder) == []


def test_hotspot_pulses_come_by_key_and_sites_are_ranked(tmp_path):
    keys = "up up up pulse up pulse next down pulse next up pulse undo yes".split()
    operator = Scripted(*[("Hotspot of", key) for key in keys])
    folder = setup(tmp_path, operator, steps=["hotspot"], start=45)
    assert powers(folder) == [55, 60, 55, 60]
    assert {row["trigger"] for row in table(folder, "pulses")} == {"manual"}
    assert [row["site"] for row in table(folder, "trials")] == ["1", "1", "2", "3"]
    sizes = [float(row["mep_uv"]) for row in table(folder, "pulses")]
    assert f"is site {1 if sizes[0] > sizes[2] else 2}." in notices(folder)


def test_a_resumed_search_goes_on_where_it_was(tmp_path):
    first = setup(tmp_path, Scripted(("pulse 2.", "undo"), ("pulse 6.", "abort")))
    assert len(powers(first)) == 7 and results(first) == []
    operator = Scripted()
    assert run_fast("tms_setup", tmp_path, resume=True, operator=operator) == first
    assert not any("screened" in prompt for prompt in operator.prompts)
    (rmt,) = results(first)
    assert rmt.pulses == 10 == len(powers(first)) - 1
    assert verify(first).parts == 2


def test_a_pulse_key_from_before_a_crash_fires_nothing(tmp_path):
    folder = setup(tmp_path, Scripted(("Last pulse", "abort")), steps=["hotspot"])
    lines = (folder / "journal.jsonl").read_bytes().splitlines(keepends=True)
    cut = next(n for n, line in enumerate(lines) if b'"Answer"' in line and b'"pulse"' in line)
    (folder / "journal.jsonl").write_bytes(b"".join(lines[: cut + 1]))
    before = powers(folder)
    run_fast("tms_setup", tmp_path, resume=True, operator=Scripted(("Hotspot of", "yes")))
    assert powers(folder) == before


@pytest.mark.slow
@pytest.mark.parametrize("units", [["test"], ["test", "conditioning"]])
def test_the_test_unit_serves_both_hemispheres_if_no_other_fires_alone(tmp_path, units):
    lines = ["test", "pair"][: len(units)]
    rig = {
        "stimulators": {unit: SIM["stimulators"][unit] for unit in units},
        "triggers": {line: SIM["triggers"][line] for line in lines},
    }
    both = ["contralateral", "ipsilateral"]
    steps = ["rmt", "si1mv", "ihi"]
    folder = setup(tmp_path, rig=rig, hemispheres=both, steps=steps, trials=1, side="left")
    found = results(folder)
    assert [r.hemisphere for r in found] == ["right", "right", "left", "left"]
    assert [r.value for r in found] == pytest.approx([true(folder, r) for r in found], abs=4)
    paired = [row for row in table(folder, "pulses") if row["kind"] == "paired"]
    assert len(paired) == (5 if len(units) == 2 else 0)
    assert ("There is no IHI curve" in notices(folder)) == (not paired)


def test_the_trapezius_on_the_side_of_the_coil(tmp_path):
    rig = {"muscles": ("left_TRAPEZIUS", "right_TRAPEZIUS")}
    settings = {"muscle": "trapezius", "hemispheres": ["ipsilateral"], "same_side": True}
    folder = setup(tmp_path, rig=rig, steps=["mvc", "rmt"], **settings)
    (rmt,) = results(folder)
    assert (rmt.hemisphere, rmt.muscle) == ("right", "right_TRAPEZIUS")
    assert rmt.value == pytest.approx(true(folder, rmt), abs=3)
    assert [each.muscle for each in results(folder, Mvc)] == ["right_TRAPEZIUS"]


def test_a_missing_muscle_is_named_before_anything_starts(tmp_path):
    with pytest.raises(UserError, match="has no right_FDS"):
        setup(tmp_path, muscle="FDS")
    assert not list(tmp_path.glob("sub-*/*/"))


def test_mvc_of_force_and_of_a_muscle_that_does_not_contract(tmp_path):
    found = []

    def run(session, settings):
        words = Words("Push when asked", "Ready", "Push", "Relax")
        found.extend(
            measure_mvc(session, each, words, limb="foot") for each in ("force", "right_FDI")
        )

    rig = lean_rig(tmp_path, force_channel="force")
    folder = run_fast((run, ParadigmSettings), tmp_path, rig=rig)
    strongest = truth(folder)["parameters"]["force_mvc"]
    assert found[0].at(0.3) == pytest.approx(0.3 * strongest, rel=0.03) and found[1] is None
    blocks = [row["block"] for row in table(folder, "trials")]
    assert blocks == ["MVC force", "MVC right_FDI", "MVC right_FDI (2)"]
    assert [each.muscle for each in results(folder, Mvc)] == ["force"]
