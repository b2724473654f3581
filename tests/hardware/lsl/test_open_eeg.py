"""`hardware.open_eeg`, against plain pylsl outlets on loopback."""

import subprocess
import sys

import numpy as np
import pylsl
import pytest

import hardware
from bcicore.errors import UserError
from hardware.lsl import search
from tests.hardware.lsl_source import constant, describe
from tests.stamps import real_stamps

pytestmark = pytest.mark.realtime


def refusal(*arguments, **keywords):
    with pytest.raises(UserError) as caught:
        hardware.open_eeg(*arguments, **keywords)
    assert "rig" not in str(caught.value)
    return str(caught.value)


def test_keywords_give_what_a_bare_stream_does_not_say(start):
    source = start(describe(2, rate=250), constant(1e-5, -2e-5))
    assert "the call to open_eeg: It gives no unit" in refusal(source.name)
    assert "2 channels, but labels lists 1" in refusal(source.name, unit="V", labels=["C3"])
    labels = np.array(["C3", "C4"])
    with hardware.open_eeg(source.name, unit="V", labels=labels, delay_ms=500) as eeg:
        assert (eeg.labels, eeg.rate) == (("C3", "C4"), 250)
        data, times = eeg.read(float("inf"))
        assert data == pytest.approx(np.tile([10, -20], (len(times), 1)))
        assert 0.49 < pylsl.local_clock() - times[-1] < 10
        source.hold()
        while len(times):
            data, times = eeg.read(0.2)
        assert (data.shape, times.shape) == ((0, 2), (0,))
    with pytest.raises(UserError, match="is closed"):
        eeg.read()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"unit": "ohm"}, "ohm is not a unit of voltage"),
        ({"unit": "V", "scale": 2}, "not both"),
        ({"labels": "C3"}, "labels is 'C3'"),
        ({"delay_ms": -1}, "delay_ms is -1"),
    ],
)
def test_a_bad_keyword_is_named(keywords, message):
    assert message in refusal("amp", **keywords)


def test_a_missing_stream_is_refused_with_those_that_were_seen(start, monkeypatch):
    monkeypatch.setattr(search, "_ROUNDS", 2)
    start(describe(["C3"], name="!amp"))
    assert "These are visible: '!amp'" in refusal("ampp")
    assert "Start `erdloop sim`" in refusal("sim")


def test_a_real_amplifiers_stamps_become_even_and_a_loss_is_one_step(start, test_data):
    stamps, rate = real_stamps(test_data, "unicorn_250hz")
    kept = np.r_[: 15 * rate, 15 * rate + 50 : 25 * rate]  # 0.2 s is lost
    source = start(describe(["C3"], rate=rate))
    with hardware.open_eeg(source.name) as eeg:
        source.hold()
        while len(eeg.read(0.3)[1]):
            pass
        source.push(kept[:, None], stamps[kept] + pylsl.local_clock())
        parts = []
        while sum(len(times) for _, times in parts) < len(kept):
            parts.append(eeg.read(20))
    data, times = map(np.concatenate, zip(*parts, strict=True))
    assert np.array_equal(data[:, 0], kept)
    settled = 8 * rate
    steps, raw_steps = (np.diff(each)[settled:] - 1 / rate for each in (times, stamps[kept]))
    assert (abs(raw_steps) > 0.003).sum() > 100
    [step] = np.flatnonzero(abs(steps) > 0.003)
    assert steps[step] == pytest.approx(0.2, abs=0.005)
    assert 15 <= (settled + step + 1) / rate < 17


def test_sim_means_the_one_running_simulator(start, tmp_path):
    command = [sys.executable, "-c", "from paradigms._cli import main; main()", "sim"]
    with subprocess.Popen([*command, "--out", tmp_path], stdout=subprocess.PIPE, text=True) as sim:
        try:
            assert any("open_eeg" in line for line in sim.stdout)
            rig = hardware.load_rig(tmp_path / "rig.toml")
            with hardware.open_eeg("sim") as eeg:
                assert eeg.name == rig.eeg.name
                assert 1 < eeg.read(20)[0].std() < 1e5
            start(describe(["C3"], name="erdloop-sim-eeg-other"))
            assert "2 simulators are running" in refusal("erdloop-sim-eeg")
        finally:
            sim.kill()


def test_the_package_is_light_and_reads_a_rig_without_lsl():
    code = """if True:
        import sys
        sys.modules["pylsl"] = None
        import hardware
        print({"numpy", "pydantic"} & set(sys.modules), hardware.load_rig("sim").mains)
        try:
            hardware.open_eeg("amp")
        except Exception as error:
            print(error)"""
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.startswith("set() 50\nLSL cannot be loaded")
