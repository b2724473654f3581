"""What the checks say of a stream's timing, in virtual time, with real amplifiers' stamps."""

import re

import numpy as np
import pytest

from bcicore.signal.streams import StreamHeader
from hardware.checks import quick_checks
from hardware.checks.pipeline import pipeline_checks
from hardware.rig.file import Rig
from hardware.simulated.simulator import Simulator
from tests.hardware.bench import ONE_UNIT, sim_rig

FEEDBACK = Rig(mains=50, eeg={"name": "amp"})
TMS = Rig(mains=50, eeg={"name": "amp"}, **ONE_UNIT)
REAL = {"gusbamp_256hz": True, "unicorn_250hz": True, "cyton_250hz": False, "daisy_125hz": False}


class Stamped:
    """An inlet and its clock. Noise arrives when its stamps say, and `late` s after that."""

    def __init__(self, stamps, rate, start=0.0, late=0.0, uv=(10, 10, 10)):
        self.header, self._time, self._taken = StreamHeader("amp", rate, ("a", "b", "c")), start, 0
        self._stamps, self._due = stamps, np.maximum.accumulate(stamps) + late
        self._data = np.random.default_rng(1).normal(size=(len(stamps), 3)) * uv

    def now(self):
        return self._time

    def wait_until(self, moment):
        self._time = moment

    def flush(self):
        self.pull()

    def pull(self):
        begin, self._taken = self._taken, int(np.searchsorted(self._due, self._time))
        rows = slice(begin, self._taken)
        return (self._data[rows], self._stamps[rows]) if begin < self._taken else None


def found(checks, rig, feed):
    return {each.name: each for each in checks(rig, {"eeg": feed}, feed)}


def problems(checks, rig, feed):
    findings = found(checks, rig, feed).values()
    return [f"{each.status} {each.name}: {each.text}" for each in findings if each.status != "ok"]


def real(test_data, name):
    return np.load(test_data / f"stamps/{name}.npy"), int(name[-5:-2])


def numbers(finding):
    return [float(each) for each in re.findall(r"[\d.]*\d", finding.text)]


@pytest.mark.slow
@pytest.mark.parametrize("name", REAL)
def test_the_quick_checks_accept_real_streams_wherever_they_begin(test_data, name):
    stamps, rate = real(test_data, name)
    for start in np.arange(0, 65, 1.3):
        assert problems(quick_checks, FEEDBACK, Stamped(stamps, rate, start)) == [], start
        if REAL[name]:
            assert problems(quick_checks, TMS, Stamped(stamps, rate, start)) == [], start


@pytest.mark.slow
@pytest.mark.parametrize(("name", "triggers"), REAL.items())
def test_real_streams_give_feedback_and_only_the_even_ones_trigger(test_data, name, triggers):
    stamps, rate = real(test_data, name)
    findings = found(pipeline_checks, TMS, Stamped(stamps, rate, 20))
    usable, _, jitter, smallest = numbers(findings["eeg windows"])
    assert findings["eeg windows"].status == "ok" and usable >= 97
    low, high = {"gus": (0, 0.3), "uni": (15, 40), "cyt": (50, 110), "dai": (220, 300)}[name[:3]]
    assert low <= jitter <= high and smallest < (20 if triggers else 200)
    assert findings["eeg triggering"].status == ("ok" if triggers else "warn")
    assert ("too uneven to trigger TMS" in findings["eeg triggering"].text) != triggers
    assert problems(pipeline_checks, FEEDBACK, Stamped(stamps, rate, 20)) == []


def test_the_quick_checks_warn_a_rig_with_tms_of_a_sawtooth(test_data):
    (problem,) = problems(quick_checks, TMS, Stamped(*real(test_data, "daisy_125hz"), 20))
    assert problem.startswith("warn eeg clock: The stream is fit for feedback, but too uneven")


@pytest.mark.parametrize("size", [4, 8, 16, 21, 32])
def test_one_stamp_for_a_whole_chunk_is_no_wrong_rate(size):
    stamps = np.repeat(np.arange(1, 5000 // size) * size / 256, size)
    assert problems(quick_checks, TMS, Stamped(stamps, 256)) == []
    assert problems(pipeline_checks, FEEDBACK, Stamped(stamps, 256)) == []
    assert problems(quick_checks, TMS, Stamped(stamps, 200))[0].startswith("fail eeg rate")


def test_a_stream_that_would_give_no_feedback_fails():
    even = np.arange(5000) / 250
    lossy = problems(pipeline_checks, TMS, Stamped(even[np.arange(5000) % 300 > 20], 250))
    assert any(each.startswith("fail eeg samples: 23") for each in lossy)
    (flat,) = problems(pipeline_checks, TMS, Stamped(even, 250, uv=(0, 0, 0)))
    assert flat.startswith("fail eeg windows: 0% of")
    (stopped,) = problems(pipeline_checks, TMS, Stamped(even[:1000], 250))
    assert stopped.startswith("fail eeg windows: 'amp' sent under half")
    assert problems(pipeline_checks, TMS, Stamped(even, 250, uv=(0, 10, np.nan))) == []


def test_losses_now_and_then_cost_their_windows():
    kept = np.delete(np.arange(5000), np.r_[1500:1510, 2800:2810])
    (lossy,) = problems(pipeline_checks, TMS, Stamped(kept / 250, 250))
    assert lossy.startswith("warn eeg windows") and lossy.endswith("Samples are being lost.")


def test_windows_that_come_too_late_cannot_trigger():
    even = np.arange(5000) / 250
    assert problems(pipeline_checks, TMS, Stamped(even, 250, late=0.08)) == []
    (late,) = problems(pipeline_checks, TMS, Stamped(even, 250, late=0.11))
    assert late.startswith("warn eeg triggering: 0% of") and "within 100 ms" in late


@pytest.mark.slow
@pytest.mark.parametrize("timing", ["perfect", "wired", "packets", "bursty", "sawtooth"])
def test_the_simulators_kinds_are_judged_like_their_amplifiers(timing):
    lab = Simulator(sim_rig(settings={"timing": timing}, muscles={"left_FDI": "EMG1"}), 0, 0)
    findings = list(pipeline_checks(lab.rig, lab.inlets, lab))
    assert [each.name for each in findings] == ["eeg windows", "eeg triggering", "emg windows"]
    warned = [each.name for each in findings if each.status != "ok"]
    assert warned == ["eeg triggering"] * (timing == "sawtooth")
