"""The emulator against the documented bytes, and against a client that others wrote."""

import os
import select
import subprocess
import sys
import time
from pathlib import Path

import pytest

from hardware.stimulators.magstim import frames
from tests.hardware.bench import BISTIM, ONE_UNIT, bench_maker  # noqa: F401

# Request and reply, or seconds to wait.
DIALOGUE = [
    ("4A 40 75", "4A 09 30 33 30 30 33 30 30 31 30 F5"),
    ("40 30 35 30 2A", "40 53 6C"),
    ("51 40 6E", "51 89 25"),
    ("40 31 30 30 2E", "40 89 36"),
    ("40 30 35 30 2A", "40 89 36"),
    ("41 30 36 30 28", "41 89 35"),
    ("59 40 66", "59 89 1D"),
    ("43 30 32 35 25", "43 89 33"),
    ("5A 40 65", "5A 89 1C"),
    ("43 30 31 30 2B", "43 89 33"),
    ("4A 40 75", "4A 89 30 35 30 30 36 30 30 31 30 70"),
    ("45 48 72", "45 53 67"),
    ("40 31 30 31 2D", "40 3F 80"),
    ("40 30 35 30 2B", "40 3F 80"),
    ("0D", "3F"),
    ("45 42 78", "45 89 31"),
    ("45 42 78", "45 53 67"),
    0.6,
    ("51 40 6E", "51 8A 24"),
    0.6,
    ("51 40 6E", "51 8C 22"),
    ("45 48 72", "45 8C 2E"),
    0.1,
    ("45 41 79", "45 8A 30"),
    ("52 40 6D", "52 09 A4"),
]

MAGPY = """
import sys, time, serial
serial.Serial._update_rts_state = lambda self: None  # a pty has no RTS
from magpy.magstim import BiStim

if __name__ == "__main__":
    unit = BiStim(sys.argv[1])
    unit.connect()
    for reply in (
        unit.setPowerA(50, receipt=True),
        unit.setPowerB(60, receipt=True),
        unit.highResolutionMode(True, receipt=True),
        unit.setPulseInterval(2.5, receipt=True),
        unit.getTemperature(),
        unit.arm(receipt=True),
    ):
        assert reply[0] == 0, reply
    while not unit.isReadyToFire():
        time.sleep(0.1)
    assert unit.fire(receipt=True)[0] == 0
    while unit.isReadyToFire():
        pass
    unit.disconnect()
"""


def test_a_bistim_gives_the_documented_replies_byte_by_byte(make_bench):
    bench = make_bench(**BISTIM)
    for step in DIALOGUE:
        if isinstance(step, float):
            bench.freeze(step)
            continue
        request, reply = map(bytes.fromhex, step)
        heard = [bench.sim.talk(bench.ports["test"], bytes([byte])) for byte in request]
        assert b"".join(heard) == reply, step
    (a, first), (b, second) = bench.logged("discharge", "power", "time")
    assert (a, b, second - first) == (50, 60, pytest.approx(0.01))


def test_error_replies_are_no_keep_alive_and_standby_lapses_after_ten_seconds(make_bench):
    bench = make_bench(**ONE_UNIT)
    port, unit = bench.ports["test"], bench.sim.units["test"]
    bench.sim.talk(port, frames.REMOTE_ON)
    bench.freeze(9.9)
    assert bench.sim.talk(port, frames.power_a(101)) == bytes.fromhex("40 3F 80")
    assert unit.remote
    bench.freeze(0.2)
    assert not unit.remote


if sys.platform != "win32":  # which has no pty

    @pytest.mark.realtime
    def test_magpy_drives_the_emulator(make_bench, tmp_path):
        import tty

        bench = make_bench(**BISTIM)
        ours, theirs = os.openpty()
        tty.setraw(theirs)
        Path(script := tmp_path / "client.py").write_text(MAGPY, encoding="utf-8")
        client = subprocess.Popen([sys.executable, script, os.ttyname(theirs)])
        try:
            deadline = time.monotonic() + 60
            while client.poll() is None and time.monotonic() < deadline:
                if select.select([ours], [], [], 0.05)[0]:
                    bench.freeze(0.2)  # for each request, so that a busy machine causes no lapse
                    os.write(ours, bench.sim.talk(bench.ports["test"], os.read(ours, 99)))
            assert client.poll() == 0
        finally:
            client.kill()
            client.wait()
            os.close(ours)
            os.close(theirs)
        (a, first), (b, second) = bench.logged("discharge", "power", "time")
        assert (a, b, second - first) == (50, 60, pytest.approx(0.0025))
        assert not bench.sim.units["test"].remote
