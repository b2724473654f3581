"""The plain script and the Builder experiment, on a plain pylsl stream and on `erdloop sim`."""

import ast
import csv
import re
import subprocess
import sys
import threading
import uuid
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pylsl
import pytest

import bcicore
import hardware
from tests.support import ERDLOOP

EXAMPLES = Path(__file__).parents[2] / "examples"
SCRIPT, EXPERIMENT = EXAMPLES / "online_erd.py", EXAMPLES / "builder" / "online_erd.psyexp"
LABELS, RATE, DECAY = "C3 C4 F3 F4 T7 T8 P3 P4 Cz".split(), 250, 5.0


def planted_erd(seconds):
    """Of the window that ends this long after the start of a 4 s baseline."""
    rest = np.exp(-np.linspace(1, 4, 31) / DECAY).mean()
    return 100 * (1 - np.exp(-seconds / DECAY) / rest)


@pytest.fixture
def stream():
    """Power at C3 decays exponentially, so its ERD is known whenever the baseline starts."""
    name, stop = f"amp-{uuid.uuid4().hex}", threading.Event()
    info = pylsl.StreamInfo(name, "EEG", len(LABELS), RATE, "float32", name)
    info.set_channel_labels(LABELS)
    info.set_channel_units("microvolts")
    outlet = pylsl.StreamOutlet(info)

    def send():
        while not outlet.have_consumers() and not stop.wait(0.02):
            pass
        random, start, sent = np.random.default_rng(0), pylsl.local_clock(), 0
        while not stop.wait(0.02):
            times = np.arange(sent, int((pylsl.local_clock() - start) * RATE)) / RATE
            data = random.normal(0, 0.1, (len(times), len(LABELS)))
            data[:, :2] += 200 * np.sin(2 * np.pi * 10 * times)[:, None]
            data[:, 0] *= np.exp(-times / DECAY / 2)
            outlet.push_chunk(data.tolist(), (start + times).tolist())
            sent += len(times)

    sender = threading.Thread(target=send)
    sender.start()
    yield name
    stop.set()
    sender.join()


def python(*arguments, cwd):
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def printed_erd(output):
    return np.array(re.findall(r"C3 +(-?\d+)%, at C4 +(-?\d+)%", output), float)


def run_builder(folder, stream):
    """Compile one trial with PsychoPy, without the dialog, and run it. Gives the saved row."""
    tree = ElementTree.parse(EXPERIMENT)
    answers = {"participant": "test", "stream": stream, "trials": "1"}
    changes = {"Show info dlg": False, "Full-screen window": False, "Experiment info": answers}
    for name, value in changes.items():
        tree.find(f"Settings/Param[@name='{name}']").set("val", str(value))
    tree.write(folder / "own.psyexp", encoding="utf-8")
    python("-m", "psychopy.scripts.psyexpCompile", "own.psyexp", "-o", "own.py", cwd=folder)
    python(folder / "own.py", cwd=folder)
    (table,) = (folder / "data").glob("*.csv")
    return next(csv.DictReader(table.read_text("utf-8-sig").splitlines()))


def test_they_are_short_and_import_only_public_names():
    script = SCRIPT.read_text("utf-8")
    component = ElementTree.parse(EXPERIMENT).find(".//Param[@name='Before Experiment']")
    public = {"bcicore": bcicore.__all__, "hardware": hardware.__all__}
    assert len(script.splitlines()) <= 25
    for code in (script, component.get("val").replace("&#10;", "\n")):
        imports = [node for node in ast.parse(code).body if isinstance(node, ast.ImportFrom)]
        assert imports and all(n.name in public[i.module] for i in imports for n in i.names)


@pytest.mark.realtime
def test_the_script_prints_a_planted_erd(stream, tmp_path):
    erd = printed_erd(python(SCRIPT, stream, cwd=tmp_path))
    assert len(erd) >= 48 and np.abs(erd[:, 1]).max() <= 1
    assert erd[:, 0] == pytest.approx(planted_erd(4.1 + np.arange(len(erd)) / 10), abs=3)


@pytest.mark.realtime
@pytest.mark.window
def test_psychopy_compiles_and_runs_the_builder_experiment(stream, tmp_path):
    row = run_builder(tmp_path, stream)
    assert int(row["clean_values"]) >= 45 and row["faulty_values"] == "0"
    expected = planted_erd(np.linspace(4.1, 9, 50)).mean()
    assert float(row["mean_erd"]) == pytest.approx(expected, abs=3)


@pytest.mark.realtime
@pytest.mark.window
def test_both_find_a_running_simulator(tmp_path):
    command = [*ERDLOOP, "sim", "--seconds", "120"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as simulator:
        try:
            assert any("Serving" in line for line in simulator.stdout)
            assert len(printed_erd(python(SCRIPT, cwd=tmp_path))) >= 30
            assert int(run_builder(tmp_path, "sim")["clean_values"]) >= 30
        finally:
            simulator.terminate()
