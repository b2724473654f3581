"""A real LSL outlet that stands in for an amplifier's program."""

import threading
import uuid

import numpy as np
import pylsl


def describe(
    labels, units="microvolts", rate=500, kind="float32", name=None, source_id="a", **desc
):
    """`labels` is a list, or a count for a stream that describes no channel."""
    count = labels if isinstance(labels, int) else len(labels)
    info = pylsl.StreamInfo(name or uuid.uuid4().hex, "EEG", count, rate, kind, source_id)
    if not isinstance(labels, int):
        channels = info.desc().append_child("channels")
        for label, unit in zip(labels, np.broadcast_to(units, count), strict=True):
            channel = channels.append_child("channel").append_child_value("label", label)
            for key, value in (unit if isinstance(unit, dict) else {"unit": str(unit)}).items():
                channel.append_child_value(key, value)
    for key, value in desc.items():
        info.desc().append_child_value(key, value)
    return info


class Source:
    """Sends `signal(times)` in real time until `hold`; after that, only what `push` is given."""

    def __init__(self, info, signal=None, chunk=0.01, clock=0.0, true_rate=None):
        self.name, self._count = info.name(), info.channel_count()
        self._rate = true_rate or info.nominal_srate()
        self._signal = signal or self._noise
        self._chunk, self._clock = max(1, round(chunk * self._rate)), clock
        self._outlet = pylsl.StreamOutlet(info)
        self.flow()

    def _noise(self, times):
        return np.random.default_rng(int(times[0] * 1000)).normal(0, 10, (len(times), self._count))

    def flow(self):
        self._held = threading.Event()
        self._thread = threading.Thread(target=self._send, daemon=True)
        self._thread.start()

    def _send(self):
        last = pylsl.local_clock()
        while True:
            times = last + np.arange(1, self._chunk + 1) / self._rate
            last = times[-1]
            if self._held.wait(max(0, last - pylsl.local_clock())):
                return
            self.push(self._signal(times), times + self._clock)

    def push(self, data, stamps):
        self._outlet.push_chunk(np.asarray(data).tolist(), list(stamps))

    def hold(self):
        self._held.set()
        self._thread.join()

    def close(self):
        self.hold()
        self._outlet = None


def constant(*values):
    return lambda times: np.tile(values, (len(times), 1))
