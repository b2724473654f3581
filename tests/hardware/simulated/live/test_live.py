"""Real processes, sockets and LSL streams."""

import socket
import subprocess
import sys
import time
from contextlib import ExitStack, closing

import mne
import numpy as np
import psutil
import pylsl
import pytest

from bcicore.engine.scene import Coils, Cursor
from bcicore.signal.timing.timeline import timeline
from bcicore.tms.units import Order, Permit
from hardware.clock import LslClock
from hardware.lsl.streams import open_inlets
from hardware.rig.file import load_rig
from hardware.simulated.live.process import start_simulator
from hardware.simulated.live.scene_link import SceneLink
from hardware.simulated.live.server import Server
from hardware.stimulators.controller import Stimulators
from paradigms._cli import main
from tests.hardware.bench import read_log, sim_rig

pytestmark = pytest.mark.realtime


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return found


@pytest.fixture
def stack():
    with ExitStack() as opened:
        yield opened


def serve(stack, folder, *arguments):
    command = [sys.executable, "-m", "paradigms._cli", *arguments, "--out", folder]
    process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
    stack.callback(process.kill)
    wait_for(lambda: (folder / "rig.toml").exists() or process.poll() is not None)
    rig = load_rig(folder / "rig.toml")
    inlets = open_inlets(rig)
    for inlet in inlets.values():
        stack.callback(inlet.close)
    return process, rig, inlets


def collect(inlet, enough):
    chunks = []

    def joined():
        chunks.extend(filter(None, [inlet.pull()]))
        found = [np.concatenate(part) for part in zip(*chunks, strict=True)]
        return found if found and enough(found[1]) else None

    return wait_for(joined)


def test_sim_serves_streams_and_stimulators(stack, tmp_path):
    process, rig, inlets = serve(stack, tmp_path, "sim", "--seed", "3")
    assert rig.simulator is None and not rig.real_units()
    assert all(inlet.header.simulated for inlet in inlets.values())
    clock, states = LslClock(), {}
    scene = stack.enter_context(closing(SceneLink(rig.scene)))
    scene.see(Cursor((np.float32(0.5), float("nan"))))
    scene.see(Coils({"test": ("left", "right_FDI")}))
    units = stack.enter_context(closing(Stimulators(rig, ["test", "conditioning"], clock)))

    def all_are(status):
        states.update((state.unit, state.status) for state in units.tick(clock.now()))
        return set(states.values()) == {status}

    for unit in ("test", "conditioning"):
        units.order(Order(unit, 1, "arm", 80))
    wait_for(lambda: all_are("ready"))
    (sent,) = units.fire(Permit(1, (("pair", 0.0),), clock.now() + 5)).times
    wait_for(lambda: all_are("charging"))
    units.close()

    first, second = read_log(tmp_path, "discharge")
    assert -0.001 < first["time"] - sent < 0.5
    assert second["time"] - first["time"] == pytest.approx(0.01, abs=1e-6)
    data, stamps = collect(inlets["emg"], lambda stamps: stamps[-1] > second["time"] + 0.1)
    since = stamps - second["time"]
    hand = data[:, inlets["emg"].header.labels.index("right_FDI")]
    true = second["response"]["meps"]["right_FDI"]["uv"]
    assert np.ptp(hand[(since > 0.015) & (since < 0.05)]) == pytest.approx(true, rel=0.1)
    assert [each["cause"] for each in read_log(tmp_path, "disarm")] == ["command"] * 2
    process.terminate()
    assert str((tmp_path / "rig.toml").resolve()) in process.stdout.read()


def test_play_loops_a_recording_as_it_is(stack, tmp_path):
    ramp = np.arange(1.0, 78)
    info = mne.create_info(["C3", "C4"], 160, "eeg")
    mne.io.RawArray(1e-6 * np.array([ramp, -ramp]), info).save(tmp_path / "ramp_raw.fif")
    _, _, inlets = serve(stack, tmp_path, "play", tmp_path / "ramp_raw.fif")
    header = inlets["eeg"].header
    assert (header.labels, header.rate, header.simulated) == (("C3", "C4"), 160, True)
    data, stamps = collect(inlets["eeg"], lambda stamps: len(stamps) > 100)
    assert set(np.diff(data[:, 0]).round(3)) == {1, -76}
    assert np.diff(timeline(stamps, 160).times) == pytest.approx(1 / 160, abs=1e-3)


def test_the_child_logs_the_lapse_of_an_abandoned_unit_and_exits(tmp_path):
    with closing(start_simulator(sim_rig(), 0, 0)) as simulator:
        simulator.record_to(tmp_path, 1)
        port = simulator.rig.stimulators["test"].port.rpartition(":")[2].partition("#")[0]
        with socket.create_connection(("127.0.0.1", int(port))) as cable:
            cable.sendall(bytes.fromhex("51 40 6E 45 42 78"))
            assert cable.recv(3) == bytes.fromhex("51 89 25")
            with socket.create_connection(("127.0.0.1", int(port))) as second:
                assert second.recv(3) == b""
    assert not psutil.pid_exists(simulator.pid)
    assert [each["cause"] for each in read_log(tmp_path, "disarm")] == ["lapse"]


def test_a_restarted_stream_comes_back_with_another_source_id():
    fault = {"kind": "stream_restarts", "duration": 0.2}
    with closing(Server(sim_rig([fault]), 0, 0)) as server:
        header = server.simulator.inlets["eeg"].header
        assert not pylsl.resolve_byprop("name", header.name, timeout=0.3)
        server.serve(until=lambda: server.simulator.now() > pylsl.local_clock() - 0.01)
        (info,) = pylsl.resolve_byprop("name", header.name, timeout=30)
        assert info.source_id() == f"{header.source_id}-1"


def test_the_scene_link_neither_waits_nor_raises():
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        url = f"socket://127.0.0.1:{deaf.getsockname()[1]}#emulator"
        link = SceneLink(url)
        for _ in range(300):
            link.see(Cursor((0.123456789,) * 5000))
        with deaf.accept()[0] as far:
            assert far.recv(16) == b'{"type":"Cursor"'
    for each in (link, SceneLink(None)):
        each.see(Cursor(()))
        each.see(Cursor(()))
        each.close()


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["sim", "--seconds", "0.05"], 0, "32 channels at 250 Hz"),
        (["sim", "--seconds", "0"], 2, "above zero"),
        (["play", "absent.edf"], 2, "There is no file"),
    ],
)
def test_commands_end_with_a_status_and_a_message(arguments, status, words, tmp_path, capsys):
    with pytest.raises(SystemExit) as stopped:
        main([*arguments, "--out", str(tmp_path)])
    assert stopped.value.code == status and words in "".join(capsys.readouterr())


def test_sim_does_not_overwrite_a_labs_rig(tmp_path, capsys):
    (tmp_path / "rig.toml").write_text("mains = 60\n", encoding="utf-8")
    with pytest.raises(SystemExit):
        main(["sim", "--seconds", "0.05", "--out", str(tmp_path)])
    assert "another rig" in capsys.readouterr().err
    assert (tmp_path / "rig.toml").read_text("utf-8") == "mains = 60\n"
