"""`erdloop check`, on the simulator and on outlets of the tests' own."""

import os
import re
import subprocess
import sys
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import psutil
import pylsl
import pytest
import serial
import tomli
from serial.tools import list_ports

from bcicore.errors import UserError
from bcicore.signal.streams import StreamHeader
from hardware.checks.cap import cap_check
from hardware.checks.computer import battery_check
from hardware.checks.draft import draft_rig
from hardware.checks.stimulators import stimulator_checks
from hardware.checks.streams import stream_check
from hardware.lsl.inlet import Inlet
from hardware.lsl.search import search
from hardware.rig.file import EXAMPLES, Rig, load_rig, write_rig
from hardware.rig.tables import Screen
from hardware.simulated.live.process import start_simulator
from hardware.simulated.simulator import Simulator
from paradigms._check.screen_and_sound import refresh_rate, screen_checks
from paradigms._cli import main
from paradigms.runtime._stage.window import ParticipantWindow
from tests.hardware.lsl_source import Source, describe


def erdloop(*arguments, typed=""):
    """With no display, which saves the seconds that PsychoPy takes to load."""
    environment = {key: value for key, value in os.environ.items() if key != "DISPLAY"}
    command = [sys.executable, "-m", "paradigms._cli", "check", *map(str, arguments)]
    done = subprocess.run(command, env=environment, input=typed, capture_output=True, text=True)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def statuses(printed):
    lines = re.findall(r"^(ok|warn|fail) +(.{18})", printed, re.MULTILINE)
    return {name.strip(): status for status, name in lines}


def with_faults(rig, *faults):
    return rig.model_copy(update={"simulator": {"faults": list(faults)}})


@pytest.mark.realtime
def test_the_command_names_each_planted_fault_and_its_fix(tmp_path):
    faults = [{"kind": "flat", "channel": "C5"}, {"kind": "wrong_scale", "stream": "emg"}]
    write_rig(with_faults(load_rig("sim"), *faults), tmp_path / "lab.toml")
    done = erdloop("--rig", tmp_path / "lab.toml", "--out", tmp_path)
    found = statuses(done.stdout)
    assert done.returncode == 1
    assert (found.pop("eeg channels"), found.pop("emg units")) == ("warn", "fail")
    assert re.search(r"Flat: C5\.\n +Fix: Reseat", done.stdout)
    assert all(found.pop(name) for name in ("screen", "sound", "disk", "battery"))
    assert "fail" not in (found.pop("eeg clock"), found.pop("emg clock"))  # busy machines warn
    assert set(found.values()) == {"ok"}
    assert {"eeg rate", "emg rate", "eeg mains", "cap", "sham unit", "pairs"} <= found.keys()


def checked(rig):
    with closing(Simulator(rig, 0, 0)) as lab:
        lab.wait_until(0.1)
        findings = stimulator_checks(lab.rig, lab, lab.open_port)
        assert not any(unit.armed for unit in lab.units.values())
    return {each.name: each for each in findings}


@pytest.mark.parametrize("name", ["hayashi", "hasegawa", "daly", "kitahara"])
def test_the_example_rigs_stimulators_pass_in_rehearsal(name):
    assert {each.status for each in checked(load_rig(EXAMPLES / f"{name}.toml")).values()} == {"ok"}


@pytest.mark.parametrize("fault", ["pulled_cable", "overheat"])
def test_one_bad_unit_does_not_hide_the_others(fault):
    found = checked(with_faults(load_rig("sim"), {"kind": fault, "unit": "sham"}))
    assert [name for name, each in found.items() if each.status != "ok"] == ["sham unit"]
    assert found["sham unit"].fix


def test_wiring_that_cannot_give_a_pulse_alone_is_pointed_out():
    rig = load_rig("sim")
    del rig.triggers["test"]
    assert "Add a trigger with fires = {test = 0}" in checked(rig)["test unit"].fix


def test_a_simulated_stream_fails_beside_a_real_unit():
    header = StreamHeader("amp", 500, ("C3",), simulated=True)
    assert stream_check(load_rig(EXAMPLES / "daly.toml"), "eeg", header).status == "fail"
    assert stream_check(load_rig("sim"), "eeg", header).status == "ok"


def test_the_cap():
    lower_limb, coherence = (load_rig(EXAMPLES / f"{n}.toml") for n in ("kitahara", "hashimoto"))
    whole = cap_check(lower_limb, lower_limb.eeg.labels)
    assert whole.status == "ok" and "C3 is C3, with neighbours F3 T7 Cz P3." in whole.text
    partly = cap_check(coherence, coherence.eeg.labels)
    assert partly.status == "warn"
    assert partly.text.startswith("With laplacian=small, Cz is Cz, with neighbours FCz C1 C2 CPz.")
    assert "No large Laplacian at C3, C4, Cz" in partly.text
    assert cap_check(coherence, ["1", "2", "3"]).status == "fail"


@pytest.mark.parametrize(("plugged", "status"), [(True, "ok"), (False, "warn")])
def test_the_battery(monkeypatch, plugged, status):
    battery = SimpleNamespace(percent=40, power_plugged=plugged)
    monkeypatch.setattr(psutil, "sensors_battery", lambda: battery)
    assert battery_check().status == status


def test_late_frames_are_counted():
    intervals = np.full(100, 1 / 60)
    assert refresh_rate(intervals, 1 / 60).text == "60.0 Hz; 0 of 100 frames came late."
    intervals[::10] *= 2
    assert refresh_rate(intervals, 1 / 60).status == "warn"
    assert "vertical sync" in refresh_rate(intervals, None).fix


@pytest.mark.window
@pytest.mark.realtime
def test_a_photodiodes_delay_is_measured_in_a_real_window(monkeypatch):
    changes, flip = [(0.0, False)], ParticipantWindow.flip

    def watched(self, display, live, patch=False):
        stamp = flip(self, display, live, patch)
        if patch != changes[-1][1]:
            changes.append((stamp + 0.0125, patch))
        return stamp

    def light(times):
        moments, levels = np.array(changes).T
        return levels[np.searchsorted(moments, times) - 1, None]

    monkeypatch.setattr(ParticipantWindow, "flip", watched)
    monkeypatch.setattr("paradigms._check.screen_and_sound._FLASHES", 5)
    monkeypatch.setattr("paradigms._check.screen_and_sound._FRAMES", 10)
    with closing(Source(describe(["Light"], rate=1000), light)) as source:
        rig = Rig(mains=50, loopback=True, eeg={"name": source.name, "photodiode_channel": "Light"})
        inlet = Inlet("eeg", rig.eeg, pylsl.resolve_byprop("name", source.name, timeout=20)[0])
        rate, delay = screen_checks(Screen(fullscreen=False, size=(320, 240)), {"eeg": inlet})
    assert (rate.name, delay.name) == ("screen", "screen delay")
    assert float(delay.text.split()[0]) == pytest.approx(13, abs=0.6)


def among_visible(*names):
    wanted = [Rig(mains=50, eeg={"name": name}).eeg for name in names]
    return [info for info in search(wanted) if info.name() in names]


@pytest.mark.realtime
def test_the_simulator_can_be_drafted():
    with closing(start_simulator(load_rig("sim"), 0, 0)) as simulator:
        truth = simulator.rig
        text = draft_rig(among_visible(truth.eeg.name, truth.emg.name))
    rig = Rig.model_validate(tomli.loads(text))
    assert (rig.eeg.name, rig.emg.name, rig.loopback) == (truth.eeg.name, truth.emg.name, True)
    assert (rig.muscles, rig.stimulators) == (truth.muscles, {})


@pytest.mark.realtime
def test_a_draft_measures_mains_guesses_no_unit_and_opens_no_port(monkeypatch):
    port = SimpleNamespace(device="COM7", description="USB\n[stimulators.test]")
    monkeypatch.setattr(list_ports, "comports", lambda: [port])
    monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: pytest.fail("opened a port"))
    name = f'amp "{os.getpid()}" \\ 脳波'

    def volts(times):
        return 1e-5 * np.sin(2 * np.pi * 60 * times)[:, None] * [1, 2]

    with closing(Source(describe(2, name=name), volts)):
        text = draft_rig(among_visible(name))
    assert tomli.loads(text) == {
        "format_version": 1,
        "mains": 60,
        "eeg": {"name": name},
        "muscles": {},
    }
    assert "NEEDED" in text
    assert "'COM7'" in text
    with pytest.raises(UserError, match="nothing to draft from"):
        draft_rig([])


def test_a_draft_never_overwrites(tmp_path, capsys):
    (tmp_path / "lab.toml").write_text("mine")
    with pytest.raises(SystemExit, match="2"):
        main(["check", "--draft", str(tmp_path / "lab.toml")])
    assert "never overwrites" in capsys.readouterr().err
    assert (tmp_path / "lab.toml").read_text() == "mine"
