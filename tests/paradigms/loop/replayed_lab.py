"""A lab whose streams owe nothing to the simulator: real EEG, sent as a real amplifier sent it.

Only the Magstims and their trigger box are the simulator's.
"""

import itertools
import threading

import mne
import numpy as np
import pylsl

from hardware.rig.file import Rig, load_rig, write_rig
from hardware.simulated.live.server import Server
from tests.hardware.bench import read_log
from tests.hardware.lsl_source import describe
from tests.support import lean_rig

EEG_RATE, EMG_RATE, PACKET = 250, 2000, 40  # 20 ms of EMG
MUSCLES = {"test": "right_FDI", "conditioning": "left_FDI"}  # that each unit's coil reaches
LATENCY = {"right_FDI": 0.023, "left_FDI": 0.0215}  # s
MEP_UV = 1000


def endless(stamps, rate):
    """A recording's stamps again and again, at the amplifier's true rate."""
    late, span = stamps - np.arange(len(stamps)) / rate, 5 * rate
    drift = (late[-span:].min() - late[:span].min()) / (len(stamps) - span)
    for lap in itertools.count():
        yield from stamps + lap * len(stamps) * (1 / rate + drift)


def response(since, muscle, unit):
    """µV in a muscle, `since` a unit discharged: the artefact, and one cycle of 10 ms."""
    artefact = np.where(since >= 0, 1500 * np.exp(-np.abs(since) / 0.0004), 0)
    phase = (since - LATENCY[muscle]) / 0.01
    wave = np.where((phase >= 0) & (phase < 1), MEP_UV / 2 * np.sin(2 * np.pi * phase), 0)
    return artefact + wave * (MUSCLES[unit] == muscle)


class ReplayedLab:
    """Runs until `close`. `rig` is its file."""

    def __init__(self, folder, recording, stamps):
        raw = mne.io.read_raw_edf(recording, preload=True, verbose="error")
        raw.crop(0, 120).resample(EEG_RATE, verbose="error")  # the file ends in padding
        self.folder, self.rig = folder, folder / "lab.toml"
        unused_streams = {"cap": "10-20", "timing": "perfect", "chunk_ms": 5}
        self._server = Server(load_rig(lean_rig(folder, simulator=unused_streams)), 0, 0)
        self._server.simulator.record_to(folder, 1)
        eeg = describe(raw.ch_names, rate=EEG_RATE, source_id="eeg")
        emg = describe(list(LATENCY), rate=EMG_RATE, source_id="emg")
        own = {"eeg": {"name": eeg.name()}, "emg": {"name": emg.name()}}
        tables = self._server.simulator.rig.model_dump() | own
        write_rig(Rig(**tables | {"simulator": None, "scene": None, "cap": None}), self.rig)

        self._eeg, self._emg = pylsl.StreamOutlet(eeg), pylsl.StreamOutlet(emg)
        self._start, self._sent = pylsl.local_clock(), 0
        self._random, self._closed = np.random.default_rng(1), threading.Event()
        self._threads = [
            threading.Thread(target=self._send_eeg, args=(raw.get_data().T * 1e6, stamps)),
            threading.Thread(target=self._server.serve, kwargs={"until": self._send_emg}),
        ]
        for thread in self._threads:
            thread.start()

    def close(self):
        self._closed.set()
        for thread in self._threads:
            thread.join()
        self._server.close()
        self._eeg = self._emg = None

    def _send_eeg(self, samples, stamps):
        for sample, stamp in zip(itertools.cycle(samples), endless(stamps, EEG_RATE)):
            if self._closed.wait(self._start + stamp - pylsl.local_clock()):
                return
            self._eeg.push_sample(sample.tolist(), self._start + stamp)

    def _send_emg(self):
        """On the emulators' thread, so that no packet leaves before its discharges are known."""
        while True:
            times = self._start + (self._sent + np.arange(PACKET)) / EMG_RATE
            if times[-1] > self._server.simulator.now():
                return self._closed.is_set()
            data = self._random.normal(0, 3, (PACKET, len(LATENCY)))
            for each in read_log(self.folder, "discharge")[-2:]:
                for column, muscle in enumerate(LATENCY):
                    data[:, column] += response(times - each["time"], muscle, each["unit"])
            # The stamps of a program that pushes each sample as it unpacks it.
            stamps = times[-1] + self._random.exponential(0.0005) + np.arange(PACKET) * 1e-5
            for sample, stamp in zip(data.tolist(), stamps, strict=True):
                self._emg.push_sample(sample, stamp)
            self._sent += PACKET
