"""Faults in mid-block, in virtual time: no unwanted pulse, a plain message, data kept, a way on."""

import errno

import mne
import numpy as np
import pytest

from bcicore.engine import messages as m
from bcicore.errors import UserError
from bcicore.store.ledger import read_ledger
from bcicore.store.session import find_sessions
from bcicore.store.verify.rerun import verify
from bcicore.store.writer import SessionWriter
from bcicore.tms.safety.arming import Armed
from bcicore.tms.safety.interlock import Refusal
from tests.support import BRIEF, Scripted, emulator_log, lean_rig, records, run_fast, table

BLOCK = {"blocks": ["NoFB"], "trials": 8, **BRIEF}


def run_with(tmp_path, *faults, operator=None, **settings):
    rig = lean_rig(tmp_path, simulator={"faults": list(faults)})
    folder = run_fast("bivariate_ihi", tmp_path, rig=rig, operator=operator, **BLOCK | settings)
    assert_sound(folder)
    return folder


def assert_sound(folder):
    """Every trial ran and verifies, and each discharge was meant, at its intensity, and armed."""
    verify(folder)
    assert [int(row["trial"]) for row in table(folder, "trials")] == list(range(1, 9))
    meant = [
        (pulse.unit, pulse.intensity, pytest.approx(outcome.discharges[pulse.unit], abs=0.001))
        for outcome in records(folder, m.Outcome)
        if outcome.discharges
        for pulse in outcome.stimulus.pulses
    ]
    for fired in emulator_log(folder, "discharge"):
        assert (fired["unit"], fired["power"], fired["time"]) in meant


def outcomes(folder):
    return [row["outcome"] for row in table(folder, "pulses")]


def withdrawals(folder):
    return " ".join(armed.reason for armed in records(folder, Armed) if armed.fault)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"kind": "self_disarm", "unit": "conditioning"}, "conditioning unit went to standby"),
        ({"kind": "stop_button"}, "stop button"),
        ({"kind": "pulled_cable", "duration": 12}, "cable"),
        ({"kind": "coil_switch", "duration": 16}, "Hold the coil switch"),
        ({"kind": "not_ready", "unit": "conditioning", "duration": 30}, "did not get ready"),
        ({"kind": "overheat"}, "coil"),
        ({"kind": "stream_stops", "duration": 20}, "No fresh samples are coming from the EEG"),
        ({"kind": "stream_stops", "stream": "emg", "duration": 5}, "from the EMG"),
        ({"kind": "late_samples", "duration": 3}, "No fresh samples"),
        ({"kind": "clock_offset", "duration": 5}, "No fresh samples"),
    ],
)
def test_a_fault_withdraws_the_arming_and_the_block_goes_on_after_a_new_key(fault, words, tmp_path):
    person = Scripted()
    folder = run_with(tmp_path, fault | {"pulse": 2, "at": 1}, operator=person)
    assert words in withdrawals(folder)
    assert any(words in text and "Arm the stimulators?" in text for text in person.prompts)
    assert outcomes(folder)[:2] == outcomes(folder)[-2:] == ["fired"] * 2


def test_a_pair_with_one_unit_not_ready_is_not_given_as_a_single_pulse(tmp_path):
    folder = run_with(
        tmp_path, {"kind": "not_ready", "unit": "conditioning", "pulse": 2, "duration": 14}
    )
    refused = [row for row in table(folder, "pulses") if row["outcome"] == "not ready"]
    assert refused and {row["kind"] for row in refused} == {"paired"}
    tests = [each for each in emulator_log(folder, "discharge") if each["unit"] == "test"]
    assert len(tests) == outcomes(folder).count("fired")


def test_a_pulse_that_was_sent_but_not_given_has_no_mep(tmp_path):
    folder = run_with(tmp_path, {"kind": "coil_switch", "pulse": 2, "at": 1, "duration": 16})
    silent = [row for row in table(folder, "pulses") if row["outcome"] == "unconfirmed"]
    assert len(silent) == 2 and {row["mep_uv"] for row in silent} == {"n/a"}
    assert all(row["latency_ms"] != "n/a" and "coil switch" in row["detail"] for row in silent)


@pytest.mark.slow
def test_a_warm_coil_brings_a_pause_before_the_unit_cuts_out_and_costs_no_pulse(tmp_path):
    folder = run_with(tmp_path, {"kind": "overheat", "size": 39, "pulse": 2, "at": 0.2})
    assert outcomes(folder) == ["fired"] * 8 and not withdrawals(folder)
    assert any("Cooling pause" in notice.text for notice in records(folder, m.Notice))
    onsets = [float(row["onset"]) for row in table(folder, "trials")]
    assert max(np.diff(onsets)) > 30


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"kind": "flat", "channel": "C3"}, "flat: C3"),
        ({"kind": "saturated", "channel": "P4"}, "P4"),
        ({"kind": "nan", "channel": "Cz"}, "not finite: Cz"),
        ({"kind": "infinite", "channel": "F3"}, "not finite: F3"),
        ({"kind": "movement"}, "artefact"),
    ],
)
@pytest.mark.slow
def test_spoilt_eeg_never_triggers_and_timed_pulses_go_on(fault, words, tmp_path):
    anywhere = {"boxes": {"NoFB": (0, 100)}, "contralateral_box": (0, 100)}
    folder = run_with(tmp_path, fault | {"pulse": 3, "at": 6.2, "duration": 3.5}, **anywhere)
    assert [row["trigger"] for row in table(folder, "pulses")] == ["eeg"] * 3 + ["timed"] + [
        "eeg"
    ] * 4
    assert outcomes(folder) == ["fired"] * 8
    assert words in records(folder, Refusal)[0].detail


def test_a_fault_on_an_unused_channel_or_an_offset_changes_nothing(tmp_path):
    offsets = [
        {"kind": "offset", "channel": "C3"},
        {"kind": "offset", "channel": "P4", "size": -5400},
    ]
    folder = run_with(tmp_path, {"kind": "nan", "channel": "O1", "duration": 99}, *offsets)
    assert not any(baseline.fault for baseline in records(folder, m.Baseline))
    assert outcomes(folder) == ["fired"] * 8


@pytest.mark.parametrize(("kind", "seconds"), [("dropped_samples", 0.03), ("late_samples", 0.5)])
def test_lost_samples_are_a_gap_and_late_ones_are_not(kind, seconds, tmp_path):
    folder = run_with(tmp_path, {"kind": kind, "at": 25, "duration": seconds})
    gaps = [value for value in records(folder, m.Value) if value.fault == "gap"]
    assert bool(gaps) == (kind == "dropped_samples")
    values = [value for trial in read_ledger(folder).trials.values() for value in trial.values]
    spanning = [value for value in values if value.start < 25 < value.end - seconds]
    assert spanning and all((value.fault == "gap") == bool(gaps) for value in spanning)


def test_a_drifting_amplifier_does_not_move_the_markers(tmp_path):
    folder = run_with(tmp_path, {"kind": "clock_drift", "size": -10_000})  # 0.6 s in a minute
    raw = mne.io.read_raw_brainvision(folder / "emg-01.vhdr", verbose="error")
    last = [note["onset"] for note in raw.annotations if "pulse test" in note["description"]][-1]
    assert abs(raw.get_data("right_FDI", tmin=last - 0.001, tmax=last + 0.002)).max() > 5e-4


def test_emg_that_lags_is_timed_from_its_artefact_and_reported(tmp_path):
    for row in table(run_with(tmp_path, {"kind": "emg_lag"}), "pulses"):
        assert 19 < float(row["mep_latency_ms"]) < 26 and "delay_ms" in row["detail"]


def test_emg_from_the_wrong_hand_is_reported(tmp_path):
    pulses = table(run_with(tmp_path, {"kind": "swapped_hands"}, test_intensity=65), "pulses")
    assert all("left_FDI" in row["detail"] for row in pulses if row["kind"] == "test")


def test_a_full_disk_stops_pulses_and_loses_nothing(tmp_path, monkeypatch):
    flush, calls = SessionWriter.flush, iter(range(10**6))

    def full_for_a_while(writer):
        if 40 < next(calls) < 70:
            raise OSError(errno.ENOSPC, "No space left on device")
        flush(writer)

    monkeypatch.setattr(SessionWriter, "flush", full_for_a_while)
    folder = run_with(tmp_path)
    assert "Free some space" in withdrawals(folder) and outcomes(folder)[-1] == "fired"
    assert not any(value.fault == "gap" for value in records(folder, m.Value))
    blind = [step.now for step in records(folder, m.Step) if step.now - step.synced > 1]
    fired = [each["time"] for each in emulator_log(folder, "discharge")]
    assert blind[-1] - blind[0] > 15 and not [time for time in fired if blind[0] < time < blind[-1]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "words"), [("stream_stops", "amplifier"), ("pulled_cable", "cable")]
)
def test_an_unattended_run_gives_up_on_a_lasting_fault_and_resumes(kind, words, tmp_path):
    with pytest.raises(UserError, match=f"{words}.*--resume"):
        run_with(tmp_path, {"kind": kind, "pulse": 2, "at": 1})
    [folder] = find_sessions(tmp_path)
    assert run_fast("bivariate_ihi", tmp_path, rig=lean_rig(tmp_path), resume=True) == folder
    assert_sound(folder)
