"""NAME CHANNELS RATE LOG: serves EEG and EMG until its input closes, then saves each push's time.

Stamps lie on an exact grid, so any sample's stamp leads to the moment that it was pushed.
"""

import sys
import threading
import time
from array import array

import _job
import numpy as np
import pylsl

SECONDS = 7  # of signal, which repeats


def outlet(name, labels, rate):
    info = pylsl.StreamInfo(name, "EEG", len(labels), rate, "float32", name)
    info.set_channel_labels(labels)
    info.set_channel_types("eeg")
    info.set_channel_units("microvolts")
    return pylsl.StreamOutlet(info, rate // _job.CHUNKS_PER_SECOND)


def chunks(labels, rate):
    """Noise, with 10 Hz at the two sites."""
    data = np.random.default_rng(0).normal(0, 5, (SECONDS * rate, len(labels)))
    rhythm = 10 * np.sin(2 * np.pi * 10 * np.arange(len(data)) / rate)
    data += np.outer(rhythm, [label in _job.RINGS for label in labels])
    return data.astype(np.float32).reshape(SECONDS * _job.CHUNKS_PER_SECOND, -1, len(labels))


def main(name, channels, rate, log):
    labels = _job.labels(int(channels))
    eeg, eeg_chunks = outlet(name, labels, int(rate)), chunks(labels, int(rate))
    emg = outlet(f"{name}-emg", _job.MUSCLES, _job.EMG_RATE)
    emg_chunks = chunks(_job.MUSCLES, _job.EMG_RATE)
    stop = threading.Thread(target=sys.stdin.read)
    stop.start()
    first, pushes, half = pylsl.local_clock() + 0.1, array("d"), 0.5 / _job.CHUNKS_PER_SECOND
    while stop.is_alive():
        due, which = first + len(pushes) / _job.CHUNKS_PER_SECOND, len(pushes) % len(eeg_chunks)
        # Two amplifiers are not in step, so the EMG's chunks fall between the EEG's.
        time.sleep(max(0, due - half - pylsl.local_clock()))
        emg.push_chunk(emg_chunks[which], due - half)
        time.sleep(max(0, due - pylsl.local_clock()))
        pushes.append(pylsl.local_clock())
        eeg.push_chunk(eeg_chunks[which], due)
    np.savez(log, first=first, pushes=pushes)


main(*sys.argv[1:])
