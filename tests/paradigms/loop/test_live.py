"""Whole sessions on the wall clock: real processes, LSL, serial bytes, a window and its keys."""

import os
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager

import mne
import numpy as np
import psutil
import pylsl
import pytest
import tomli_w

from bcicore.engine import messages as m
from bcicore.readers.toml import read_toml
from bcicore.store.journal import read_journal
from bcicore.store.ledger import read_ledger
from bcicore.store.session import find_sessions
from bcicore.store.verify.rerun import verify
from bcicore.tms.safety.arming import Armed
from tests.support import (
    ERDLOOP,
    emulator_log,
    erdloop,
    lean_rig,
    records,
    run_fast,
    sets,
    table,
    wait_for,
)

pytestmark = [
    pytest.mark.realtime,
    pytest.mark.window,
    pytest.mark.skipif(not shutil.which("xdotool"), reason="needs xdotool, and POSIX signals"),
]
SHORT = {"rest": 2.3, "ready": 0.2, "imagery": 2.0, "pause": 0.7}


class Running:
    """A paradigm in its own process, started as Runner does: no stdin, and stdout unread."""

    def __init__(self, out, paradigm, *options):
        command = [*ERDLOOP, "run", paradigm, "--participant", "P01", "--out", out, *options]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        self.stage = subprocess.Popen(list(map(str, command)), text=True, **pipes)
        self._out, self._name, self._answered = out, paradigm, 0
        self.folder = self.wait(lambda: [s for s in find_sessions(out) if paradigm in s.name])[-1]
        self._earlier = len(records(self.folder, m.Record)) if "--resume" in options else 0

    def wait(self, find):
        def found():
            assert self.stage.poll() is None or find(), self.stage.stderr.read()
            return find()

        return wait_for(found)

    def said(self, kind, **fields):
        ours = list(read_journal(self.folder))[self._earlier :]
        found = [each for each in ours if isinstance(each, kind)]
        return [each for each in found if all(getattr(each, k) == v for k, v in fields.items())]

    def answer(self, words, key):
        """Press a real key at the next prompt with these words."""

        def prompts():
            texts = [prompt.text for prompt in self.said(m.Prompt)]
            return len(texts) > self._answered and words in texts[-1] and len(texts)

        self._answered = self.wait(prompts)
        press(key)

    def child(self, module):
        family = psutil.Process(self.stage.pid).children(recursive=True)
        return next(each for each in family if module in each.cmdline())

    def end(self):
        """The exit status, and what it wrote to stderr."""
        errors = self.stage.communicate(timeout=60)[1]
        return self.stage.returncode, errors


def press(key):
    subprocess.run(["xdotool", "mousemove", "960", "540", "key", key], check=True)


@pytest.fixture
def start(tmp_path):
    started = []
    yield lambda *arguments: started.append(Running(tmp_path, *arguments)) or started[-1]
    for each in started:
        with each.stage:
            each.stage.kill()


@contextmanager
def lab(folder, *command):
    """`erdloop sim` or `play`, standing in for hardware that outlives a session. Gives its rig."""
    model = lean_rig(folder, mains=60)
    arguments = [*ERDLOOP, *map(str, command), "--rig", str(model), "--out", str(folder)]
    with subprocess.Popen(arguments, stdout=subprocess.DEVNULL) as server:
        try:
            wait_for((folder / "rig.toml").exists)
            yield folder / "rig.toml"
        finally:
            server.kill()


def assert_disarmed_within(seconds, since, logs):
    def times():
        events = [e for e in emulator_log(logs) if e["event"] in ("arm", "disarm")]
        last = {event["unit"]: event for event in events}
        return len(last) == 2 and all(e["event"] == "disarm" for e in last.values()) and last

    assert all(since < event["time"] < since + seconds for event in wait_for(times).values())


def test_a_real_recording_moves_the_cursor_and_fires_two_magstims(test_data, start, tmp_path):
    logs = tmp_path / "lab"
    with lab(logs, "play", test_data / "eegmmidb" / "S007R04.edf") as rig:
        run = start("calibration", "--rig", rig, *sets(trials=3, **SHORT))
        run.answer("imagine spreading", "space")
        run.answer("Calibration, from", "y")
        assert run.end()[0] == 0
        wide = {"boxes": {"MID": (20, 95)}, "contralateral_box": (5, 80)}
        run = start("bivariate_ihi", "--rig", rig, *sets(trials=4, blocks=["MID"], **wide, **SHORT))
        run.answer("blue box", "space")
        found = pylsl.resolve_byprop("name", f"erdloop {run.folder.name}", timeout=10)
        markers = pylsl.StreamInlet(found[0], recover=False)
        markers.open_stream(10)
        run.answer("Arm the stimulators?", "a")
        run.wait(lambda: run.said(m.TrialStart, trial=2))
        press("b")
        run.wait(lambda: run.said(m.TrialEnd, trial=4))
        heard, times = markers.pull_chunk()
        run.answer("is over", "space")
        assert run.end()[0] == 0

    folder, trials = run.folder, list(read_ledger(run.folder).trials.values())
    assert erdloop("verify", folder).returncode == 0
    assert [trial.bad for trial in trials] == [False, True, False, False]
    assert sorted(trial.outcome.stimulus.kind for trial in trials) == ["paired"] * 2 + ["test"] * 2
    fired = [(each["unit"], each["time"]) for each in emulator_log(logs, "discharge")]
    meant = [pair for trial in trials for pair in trial.outcome.discharges.items()]
    assert fired == [(unit, pytest.approx(time, abs=0.03)) for unit, time in meant]
    triggered = [trial for trial in trials if trial.outcome.trigger == "eeg"]
    assert triggered and all(trial.fired for trial in trials)
    for trial in triggered:
        [value] = [each for each in trial.values if each.end == trial.outcome.request.moment]
        for position, aim in zip(
            value.position, trial.phases["imagery"].phase.scene.aims, strict=True
        ):
            assert aim.low <= position <= aim.high
    assert len({value.position for trial in trials for value in trial.values}) > 10
    cues = [time for [text], time in zip(heard, times, strict=True) if text == "imagery"]
    assert cues == [trial.phases["imagery"].onset for trial in trials]

    raw = mne.io.read_raw_brainvision(folder / "eeg-01.vhdr", verbose="error")
    source = mne.io.read_raw_edf(test_data / "eegmmidb" / "S007R04.edf", verbose="error").get_data()
    assert (len(raw.ch_names), raw.info["sfreq"]) == (64, 160)
    assert np.abs(source - raw.get_data()[:, :1]).max(axis=0).min() < 1e-9
    assert list(raw.annotations.description).count("Comment/pulse test") == 4


def test_one_session_survives_every_process_being_killed_or_frozen(start, tmp_path):
    logs = tmp_path / "lab"
    with lab(logs, "sim") as rig:
        rig.write_text(tomli_w.dumps(read_toml(rig) | {"console": {"enabled": True}}))
        plan = sets(trials=9, blocks=["NoFB"], **SHORT)

        def armed(*options):
            run = start("bivariate_ihi", "--rig", rig, "--auto", *options)
            run.wait(lambda: run.said(m.TrialStart))
            return run

        # A killed console harms nothing.
        run = armed(*plan)
        run.child("paradigms._console").kill()
        run.wait(lambda: run.said(m.Outcome, outcome="fired"))
        assert any("console has closed" in notice.text for notice in run.said(m.Notice))
        assert all(each.envelope for each in run.said(Armed))

        # A frozen stage gives no pulse, and the recording goes on.
        run.wait(lambda: run.said(m.TrialStart, trial=2))
        run.stage.send_signal(signal.SIGSTOP)
        frozen = pylsl.local_clock()
        assert_disarmed_within(1.5, frozen, logs)
        time.sleep(1.5)
        assert not [e for e in emulator_log(logs, "discharge") if e["time"] > frozen + 0.6]
        run.stage.send_signal(signal.SIGCONT)
        run.wait(lambda: run.said(m.TrialStart, trial=3))
        assert "stopped drawing" in run.said(Armed, fault=True)[0].reason
        assert not run.said(m.Value, fault="gap")

        # A killed loop: the units' own lapse disarms them.
        rig.write_text(tomli_w.dumps(read_toml(rig) | {"console": {"enabled": False}}))
        run.child("paradigms._loop.live").kill()
        killed = pylsl.local_clock()
        assert_disarmed_within(1.1, killed, logs)
        status, errors = run.end()
        assert status == 2 and "--resume" in errors and "Traceback" not in errors
        assert records(run.folder, m.Step)[-1].now > killed - 1
        verify(run.folder)

        # Escape, and a terminated stage.
        for stop in (lambda stage: press("Escape"), subprocess.Popen.terminate):
            run = armed("--resume")
            stopped = pylsl.local_clock()
            stop(run.stage)
            assert_disarmed_within(1, stopped, logs)
            run.end()
    endings = read_ledger(run.folder).endings
    assert {part: each.status for part, each in endings.items()} == {2: "aborted", 3: "failed"}
    assert verify(run.folder).parts == 3


def test_a_killed_stage_leaves_units_disarmed_no_process_and_a_session_that_resumes(
    start, tmp_path
):
    rig = lean_rig(tmp_path, console={"enabled": True})
    run = start("bivariate_ihi", "--rig", rig, "--auto", *sets(trials=4, blocks=["LOW"], **SHORT))
    run.wait(lambda: run.said(m.TrialStart, trial=2))
    family = psutil.Process(run.stage.pid).children(recursive=True)
    assert len(family) >= 3  # the loop, the console and the simulator
    run.stage.kill()
    killed = pylsl.local_clock()
    assert_disarmed_within(1, killed, run.folder)
    wait_for(lambda: not any(map(is_alive, family)), 15)
    assert not verify(run.folder).remarks
    assert [row["status"] for row in table(run.folder, "trials")] == ["done", "interrupted"]
    assert table(run.folder, "pulses")[1]["outcome"] != "fired"
    assert run_fast("bivariate_ihi", tmp_path, resume=True, seed=None) == run.folder
    assert len(table(run.folder, "trials")) == 4 and verify(run.folder).parts == 2


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


STALLING_DISK = """\
import os, time
fsync = os.fsync
def stalling(descriptor):
    while os.path.exists({flag!r}):
        time.sleep(0.05)
    fsync(descriptor)
os.fsync = stalling
"""


def test_a_stalled_disk_and_a_restarted_amplifier_stop_pulses_and_not_the_session(
    start, tmp_path, monkeypatch
):
    flag = tmp_path / "stalled"
    (tmp_path / "sitecustomize.py").write_text(STALLING_DISK.format(flag=str(flag)))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    rig = lean_rig(
        tmp_path, simulator={"faults": [{"kind": "stream_restarts", "pulse": 1, "at": 1}]}
    )
    run = start("bivariate_ihi", "--rig", rig, "--auto", *sets(trials=4, blocks=["LOW"], **SHORT))
    run.wait(lambda: run.said(m.TrialStart))
    flag.touch()
    stalled = pylsl.local_clock()
    assert_disarmed_within(2, stalled, run.folder)
    time.sleep(3)
    flag.unlink()
    assert run.end()[0] == 0
    troubles = " ".join(each.reason for each in run.said(Armed, fault=True))
    assert "disk is full or has stalled" in troubles and "from the EEG stream" in troubles
    outcomes = [row["outcome"] for row in table(run.folder, "pulses")]
    assert outcomes[0] != "fired" and outcomes[-1] == "fired" and verify(run.folder)
    gaps = [value.end for value in run.said(m.Value, fault="gap")]
    assert gaps and min(gaps) > emulator_log(run.folder, "discharge")[0]["time"]


def test_a_replayed_stream_may_not_drive_a_real_unit(tmp_path):
    with lab(tmp_path / "lab", "sim") as rig:
        tables = read_toml(rig)
        tables["stimulators"]["test"]["port"] = str(tmp_path / "no such port")
        rig.write_text(tomli_w.dumps(tables))
        done = erdloop(
            "run", "bivariate_ihi", "--participant", "P1", "--rig", rig, "--out", tmp_path
        )
    assert done.returncode == 2 and "replayed stream may only drive emulated" in done.stderr
    assert not find_sessions(tmp_path)
