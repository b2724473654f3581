"""bare|mne-lsl NAME: the job with no recording and no checks. Prints each window's last stamp."""

import os
import sys
import time

import _job
import numpy as np
from scipy import signal


def report(stamp, power):
    os.write(1, f"{float(stamp)!r} {float(power.mean())}\n".encode())


def bare(name):
    """The least that Python can do: wait for a hop, combine, filter two signals, transform."""
    import pylsl

    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=20)[0])
    rate, channels = int(inlet.info().nominal_srate()), inlet.info().channel_count()
    weights, hop = _job.laplacians(_job.labels(channels)), rate // 10
    notch = signal.tf2sos(*signal.iirnotch(50, 30, fs=rate))
    sections = np.vstack([signal.butter(2, (1, 70), "bandpass", fs=rate, output="sos"), notch])
    state, window, taper = np.zeros((len(sections), 2, 2)), np.zeros((2, rate)), np.hanning(rate)
    samples = np.empty((hop, channels), np.float32)
    while True:
        stamps = inlet.pull_chunk(5, hop, dest_obj=samples)[1]
        filtered, state = signal.sosfilt(sections, weights @ samples.T, zi=state)
        window = np.concatenate([window[:, hop:], filtered], axis=1)
        report(stamps[-1], abs(np.fft.rfft(window * taper)[:, 8:14]) ** 2)


def mne_lsl(name):
    """At its quickest: only the channels in use, acquired by hand every millisecond."""
    from mne_lsl.stream import StreamLSL

    stream = StreamLSL(1, name=name).connect(acquisition_delay=None, timeout=20)
    stream.pick([label for site in _job.WEIGHTS.values() for label in site])
    stream.filter(1, 70, verbose="error").notch_filter(50, verbose="error")
    weights, rate = _job.laplacians(stream.ch_names), stream.info["sfreq"]
    while True:
        stream.acquire()
        if stream.n_new_samples < rate / 10:
            time.sleep(0.001)
            continue
        data, stamps = stream.get_data(1)
        report(stamps[-1], signal.periodogram(weights @ data, rate, "hann")[1][:, 8:14])


{"bare": bare, "mne-lsl": mne_lsl}[sys.argv[1]](sys.argv[2])
