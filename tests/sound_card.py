"""A private sound card that records what it is given: PulseAudio's null sink."""

import os
import shutil
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from hardware.clock import LslClock

RATE = 16000


class Recording:
    def __init__(self, pipe):
        self._chunks, self._starts, clock = [], [], LslClock()

        def read():
            count = 0
            while chunk := pipe.read(320):
                count += len(chunk) // 2
                self._chunks.append(chunk)
                self._starts.append((count, clock.now() - count / RATE))

        threading.Thread(target=read, daemon=True).start()

    def sounds(self):
        """Each sound's onset on the LSL clock, and its strongest frequency in Hz."""
        counts, starts = np.array(list(self._starts)).T
        samples = np.frombuffer(b"".join(self._chunks), "<i2") / 2**15
        loud = np.flatnonzero(np.abs(samples) > 0.02)
        found = []
        for first in loud[np.diff(loud, prepend=-RATE) > 0.15 * RATE]:
            spectrum = np.abs(np.fft.rfft(samples[first : first + RATE // 5], RATE))
            # A chunk can be read late but never early, so the earliest one nearby sets the time.
            start = starts[np.abs(counts - first) < RATE / 2].min()
            found.append((start + first / RATE, int(spectrum.argmax())))
        return found


def assert_on_time(heard, due):
    """A busy machine can upset one sound, but not most of them."""
    assert len(heard) == len(due)
    errors = np.abs(np.subtract(heard, due))
    assert errors.max() < 0.15 and np.quantile(errors, 0.5, method="lower") < 0.03, errors


@contextmanager
def no_sound_card():
    """The environment of a process that finds no device, as nothing serves its only one."""
    if not shutil.which("pulseaudio"):
        pytest.skip("needs PulseAudio, on Linux")
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "alsa.conf").write_text("pcm.default { type pulse }\n", encoding="utf-8")
        yield {"ALSA_CONFIG_PATH": f"{folder}/alsa.conf", "PULSE_SERVER": f"unix:{folder}/socket"}


@contextmanager
def sound_card():
    """The environment of a process that should play into it, and the recording."""
    with no_sound_card() as variables:
        folder = Path(variables["ALSA_CONFIG_PATH"]).parent
        private = os.environ | variables | {"HOME": str(folder), "XDG_RUNTIME_DIR": str(folder)}
        private["DBUS_SESSION_BUS_ADDRESS"] = f"unix:path={folder}/none"
        command = ["pulseaudio", "-n", "--exit-idle-time=-1", "--use-pid-file=no"]
        command += ["-L", "module-null-sink sink_name=null norewinds=1"]
        command += ["-L", f"module-native-protocol-unix auth-anonymous=1 socket={folder}/socket"]
        record = (
            f"parec -d null.monitor --format=s16le --channels=1 --rate={RATE} --latency-msec=10"
        )
        with _running(command, private):
            deadline = time.monotonic() + 30
            while not (folder / "socket").exists():
                assert time.monotonic() < deadline, "PulseAudio did not start"
                time.sleep(0.02)
            with _running(record.split(), private) as recorder:
                yield variables, Recording(recorder.stdout)


@contextmanager
def _running(command, environment):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=environment, **pipes) as process:
        try:
            yield process
        finally:
            process.terminate()
            process.wait()
            time.sleep(0.05)  # for the reader to see the end before the pipe is closed
