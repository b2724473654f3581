"""Starts each contender, and watches it from outside: its pipe, its trigger port, its process."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

import _job
import numpy as np
import psutil
import tomli_w
from pylsl import local_clock

from bcicore.engine import messages as m
from bcicore.signal.online import Site, Tracking
from bcicore.store.journal import encode
from bcicore.store.ledger import read_ledger
from bcicore.store.samples import read_samples
from hardware.processes import start_child
from hardware.rig.file import load_rig
from hardware.simulated.live.process import start_simulator
from paradigms._loop.pipes import Begin, Connect

HERE = Path(__file__).resolve().parent
WARM_UP = 3.0  # s


class Amplifier:
    def __init__(self, folder, channels=129, rate=1000):
        self.name, self.channels, self.rate = f"bench-{uuid.uuid4().hex}", channels, rate
        self._log = folder / f"{self.name}.npz"
        arguments = [HERE / "_amplifier.py", self.name, channels, rate, self._log]
        command = [sys.executable, *map(str, arguments)]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._process.communicate()

    def rig(self):
        return {
            "mains": 50,
            "loopback": True,
            "min_interval": 2,
            "eeg": {"name": self.name},
            "emg": {"name": f"{self.name}-emg"},
            "muscles": {name: name for name in _job.MUSCLES},
            "screen": {"fullscreen": False, "size": [800, 600]},
        }

    def delays(self, stamps, times):
        """ms from the push of each stamp's sample to each time. Call it once it has stopped."""
        with np.load(self._log) as log:
            samples = np.round((np.array(stamps) - log["first"]) * self.rate)
            chunks = np.ceil(samples * _job.CHUNKS_PER_SECOND / self.rate).astype(int)
            return 1000 * (np.array(times) - log["pushes"][chunks])


@dataclass
class Watched:
    stamps: list = field(default_factory=list)  # of each window's last sample
    arrivals: list = field(default_factory=list)
    megabytes: list = field(default_factory=list)  # every 10 s
    cpu: float = 0.0  # % of a core
    lost: int | None = None  # samples


def watch(child, stamp_in, seconds):
    """Time the arrival of each value on the child's output."""
    seen, process, start, rest = Watched(), psutil.Process(child.pid), None, b""
    while start is None or local_clock() < start + seconds:
        data, now = os.read(child.stdout.fileno(), 1 << 16), local_clock()
        if not data:
            raise RuntimeError(f"the contender stopped after saying {rest!r}")
        *lines, rest = (rest + data).split(b"\n")
        for stamp in filter(None, map(stamp_in, lines)):
            start = start or now + WARM_UP
            if now < start:
                process.cpu_percent()
                continue
            if len(seen.stamps) % 100 == 0:
                seen.megabytes.append(process.memory_info().rss / 1e6)
            seen.stamps.append(stamp)
            seen.arrivals.append(now)
    seen.cpu = process.cpu_percent()
    return seen


def peer(kind, amplifier, seconds):
    command = [sys.executable, HERE / "_peers.py", kind, amplifier.name]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        try:
            return watch(child, lambda line: line[:1].isdigit() and float(line.split()[0]), seconds)
        finally:
            child.kill()


def erdloop(amplifier, seconds):
    """The loop's process, recording both streams and checking quality, with this as its stage."""

    def stamp_in(line):
        return next((each["end"] for each in json.loads(line) if each["type"] == "Value"), None)

    sites = tuple(Site(name, weights, (8.0, 13.0)) for name, weights in _job.WEIGHTS.items())
    rig = amplifier.rig() | {"console": {"enabled": False}}
    with tempfile.TemporaryDirectory() as folder, start_child("paradigms._loop.live") as child:
        child.stdin.write(encode(Connect(rig, [])) + b"\n")
        if b"Connected" not in (answer := child.stdout.readline()):
            raise RuntimeError(answer)
        for message in (Begin(folder, 1, {}), m.Track(Tracking(sites))):
            child.stdin.write(encode(message) + b"\n")
        seen = watch(child, stamp_in, seconds)
        child.communicate()
        seen.lost = _lost(Path(folder), "eeg", amplifier.channels, amplifier.rate)
        seen.lost += _lost(Path(folder), "emg", len(_job.MUSCLES), _job.EMG_RATE)
    return seen


def _lost(folder, role, channels, rate):
    stamps = read_samples(folder, role, 1, channels)[1]
    return round((stamps[-1] - stamps[0]) * rate) + 1 - len(stamps)


@contextmanager
def tapped(url):
    """A port in front of the emulated trigger box. Gives its URL, and each (time, byte) it got."""
    heard = []

    def relay():
        with server.accept()[0] as source, socket.create_connection(box) as sink:
            while data := source.recv(16):
                now = local_clock()
                heard.extend((now, byte) for byte in data)
                sink.sendall(data)

    box = ("127.0.0.1", urlsplit(url).port)
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=relay, daemon=True).start()
        yield f"socket://127.0.0.1:{server.getsockname()[1]}#emulator", heard


def whole_session(amplifier, folder, trials):
    """With stage and console drawing. Gives outcomes, each line's rises, and the loop's costs."""
    units = {"conditioning": 1, "test": 2}
    tables = amplifier.rig() | {
        "stimulators": {unit: {"port": f"COM{mask}"} for unit, mask in units.items()},
        "triggers": {
            unit: {"kind": "box", "port": "COM3", "mask": mask, "fires": {unit: 0}}
            for unit, mask in units.items()
        },
    }
    path = folder / "rig.toml"
    quiet = {
        "cap": "10-20",
        "eeg_rate": 100,
        "emg_rate": 100,
        "chunk_ms": 500,
    }  # only its units count
    path.write_text(tomli_w.dumps(tables | {"simulator": quiet}), encoding="utf-8")
    simulator = start_simulator(load_rig(path), 0, 0)
    with tapped(simulator.rig.triggers["test"].port) as (port, heard):
        for unit in units:
            tables["stimulators"][unit]["port"] = simulator.rig.stimulators[unit].port
            tables["triggers"][unit]["port"] = port
        path.write_text(tomli_w.dumps(tables), encoding="utf-8")
        options = ["--participant", "bench", "--rig", path, "--out", folder, "--auto"]
        options += ["--set", f"trials={trials}", "--set", "laplacian=small"]
        command = [sys.executable, "-m", "paradigms._cli", "run", HERE / "_paradigm.py", *options]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as stage:
            while not any(byte for _, byte in heard) and stage.poll() is None:
                time.sleep(1)
            family = psutil.Process(stage.pid).children()
            loop = next(each for each in family if "paradigms._loop.live" in each.cmdline())
            costs = loop.cpu_percent(3 * (trials - 2)), loop.memory_info().rss / 1e6
            session = Path(stage.communicate()[0].splitlines()[-1])
    simulator.close()
    rises = {unit: [time for time, byte in heard if byte == mask] for unit, mask in units.items()}
    return [trial.outcome for trial in read_ledger(session).trials.values()], rises, costs
