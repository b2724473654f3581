import subprocess
import sys
import time
from pathlib import Path

import mne
import numpy as np
import pytest
from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QApplication, QLabel

import paradigms
from bcicore.engine import messages as m
from bcicore.signal.streams import StreamHeader
from bcicore.store.session import read_description
from hardware.rig.file import load_rig
from paradigms._launch.loader import load_paradigm, own_scripts
from paradigms._launch.options import Options
from paradigms._monitor import wording
from paradigms._monitor.app import run_monitor
from paradigms._monitor.electrodes import Electrodes, electrodes_used
from paradigms._monitor.signals import Signals
from paradigms.displays._qt import application
from tests.support import Scripted, lean_rig, records, run_fast

RATE, LABELS = 500, ("C3", "C4", "Cz", "F3", "F4", "P3", "P4", "Pz", "T7", "T8", "Oz", "Fz")


def watched(data, rate=RATE, labels=LABELS, stamps=None, **rig):
    signals = Signals(load_rig("sim").model_copy(update=rig), StreamHeader("eeg", rate, labels))
    stamps = np.arange(len(data)) / rate if stamps is None else stamps
    for start in range(0, len(data), step := rate // 4):
        signals.add(data[start : start + step], stamps[start : start + step], start / rate)
    return signals, signals.view(len(data) / rate)


def eeg(seconds=6):
    """10 µV of noise, on the offsets of a DC amplifier."""
    random = np.random.default_rng(1)
    return random.normal(0, 10, (seconds * RATE, len(LABELS))) + random.normal(0, 2e4, len(LABELS))


def test_each_planted_fault_is_named_and_measured():
    data = eeg()
    data[:, 0] = 5
    data[:, 1] += np.random.default_rng(2).normal(0, 90, len(data))
    data[:, 2] += 80 * np.sin(2 * np.pi * 50 * np.arange(len(data)) / RATE)
    data[-9, 3] = np.nan
    data[:, 4] = np.minimum(data[:, 4], np.median(data[:, 4]))
    data[: -2 * RATE, 6] *= 50  # gelled two seconds ago
    signals, view = watched(data, bad_channels=["p3"])
    faults = ["flat", "noisy", "hum", "flat", "saturated", "left out"]
    assert list(view.verdicts.values()) == faults + ["good"] * 6
    assert view.hum[50][2] == pytest.approx(80, rel=0.03)
    assert view.spectra[8, 5:200].mean() == pytest.approx(10**2 / (RATE / 2), rel=0.1)
    assert np.isfinite(view.traces).all() and np.abs(view.traces[8]).max() < 30
    assert wording.headline(view, Electrodes(("C4",), ("Pz",)))[0].endswith("not good yet: C4")
    assert "needed electrodes are good" in wording.headline(view, Electrodes(("Pz",)))[0]
    assert signals.view(8.0) is None  # the stream has stopped


@pytest.mark.parametrize("factor", [1e-6, 100])
def test_a_wrong_unit_or_no_ground_never_looks_good(factor):
    assert "Every electrode is bad" in wording.headline(watched(eeg() * factor)[1], Electrodes())[0]


def test_lost_samples_and_a_wrong_rate_show():
    stamps = np.arange(10 * RATE) / RATE
    assert wording.timing(watched(eeg(10))[1].timing, RATE)[1] == "good"
    lossy = watched(eeg(10), stamps=stamps + 0.05 * (stamps > 4))[1].timing
    slow = watched(eeg(10), stamps=stamps * 1.25)[1].timing
    assert lossy.losses == 1 and slow.rate == pytest.approx(400)
    assert wording.timing(lossy, RATE)[1] == wording.timing(slow, RATE)[1] == "warning"


def test_a_real_recording_looks_good_and_shows_its_own_mains(test_data):
    raw = mne.io.read_raw_edf(test_data / "eegmmidb" / "S007R04.edf", verbose="error")
    signals, view = watched(raw.get_data(stop=960).T * 1e6, 160, tuple(raw.ch_names))
    assert list(view.verdicts.values()).count("good") >= 56
    assert "hum is at 60 Hz" in wording.mains(view, signals.labels, 50)[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("bivariate_ihi", {"laplacian": "small", "neighbours": {"C4": ["F4", "T8", "P4", "Cz"]}}),
        ("erd_tms", {"side": "left"}),
    ],
)
def test_the_marked_electrodes_are_those_that_a_session_uses(name, settings, tmp_path):
    rig = lean_rig(tmp_path, ["left_FDI", "right_FDI", "left_FDS"], bad_channels=["FC3", "FC4"])
    leaves = Scripted(press=lambda record: isinstance(record, m.TrialStart) and ["abort"])
    folder = run_fast(name, tmp_path, rig=rig, operator=leaves, **settings)
    used = {c for site in records(folder, m.Track)[0].tracking.sites for c in site.weights}
    labels = read_description(folder).setup.streams["eeg"].labels
    marked = electrodes_used(load_paradigm(name), settings, load_rig(rig), labels)
    assert set(marked.used) == used and not marked.problem


@pytest.mark.slow
def test_another_cap_a_cap_that_will_not_do_and_a_paradigm_with_no_sites():
    rig, net = load_rig("sim"), [f"E{number}" for number in range(1, 130)]
    assert electrodes_used(load_paradigm("calibration"), {}, rig, net).centres == ("E36", "E104")
    assert "surround" in electrodes_used(load_paradigm("calibration"), {}, rig, ["C3"]).problem
    assert electrodes_used(load_paradigm("tms_setup"), {}, rig, net) == Electrodes()


@pytest.mark.realtime
@pytest.mark.window
def test_from_its_dialog_it_shows_a_live_stream_and_writes_nothing(tmp_path):
    study, seen, dialogs, deadline = tmp_path / "study", [], [], time.monotonic() + 40
    rig = lean_rig(tmp_path, simulator={"faults": [{"kind": "flat", "channel": "C3"}]})

    def use():
        if dialog := QApplication.activeModalWidget():
            dialogs.append([each.text() for each in dialog.findChildren(QLabel)])
            dialog.done(len(dialogs) == 1)  # a second one would be an error
        for window in QApplication.topLevelWidgets():
            headline = window.findChild(QLabel, "headline")
            if headline and ("C3" in headline.text() or time.monotonic() > deadline):
                seen[:] = headline.text(), window.findChild(QLabel, "about").text()
                window.grab()  # draws every picture
                window.close()

    timer = QTimer(application(windows=True), timeout=use)
    timer.start(100)
    try:
        run_monitor("calibration", Options(rig=str(rig), out=study), ask=True)
    finally:
        timer.stop()
    assert len(dialogs) == 1, dialogs
    assert seen[0] == "Needed, and not good yet: C3" and "SIMULATED" in seen[1]
    assert "calibration, right limb" in seen[1]
    assert not study.exists()


def test_its_script_for_runner_is_no_paradigm():
    script = Path(paradigms.__file__).parent / "tools" / "monitor.py"
    command = [sys.executable, script, "--help"]
    done = subprocess.run(command, cwd=script.parent, capture_output=True, check=True)
    assert b"gel the cap" in done.stdout and "monitor" not in own_scripts()
