"""How the simulator's streams are stamped and delivered."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bcicore.errors import UserError
from bcicore.readers.recordings import read_recording
from hardware.simulated.devices.player import Player
from hardware.simulated.faults.timing import KINDS, Cycle, modelled
from hardware.simulated.simulator import Simulator
from tests.hardware.bench import sim_rig
from tests.xdf import write_xdf


def lab(timing, seed=0):
    rig = sim_rig(settings={"timing": timing, "cap": "10-20"}, muscles={"left_FDI": "EMG1"})
    return Simulator(rig, 0, seed)


def pulled(sim, moments):
    """The EEG's samples, their stamps, and the moment at which each could be pulled."""
    chunks = []
    for moment in moments:
        sim.wait_until(moment)
        if chunk := sim.inlets["eeg"].pull():
            chunks.append((*chunk, np.full(len(chunk[1]), moment)))
    return [np.concatenate(part) for part in zip(*chunks, strict=True)]


@pytest.mark.slow
@pytest.mark.parametrize("timing", KINDS)
@settings(max_examples=5)
@given(st.lists(st.floats(0, 3), max_size=20))
def test_timing_does_not_depend_on_how_a_stream_is_pulled(timing, moments):
    data, stamps, arrivals = pulled(lab(timing), [*sorted(moments), 3])
    at_once = pulled(lab(timing), [3])
    assert np.array_equal(data, at_once[0]) and np.array_equal(stamps, at_once[1])
    assert (stamps <= arrivals + 1e-5).all()


def test_timing_is_seeded_and_leaves_the_person_alone():
    data, stamps, _ = pulled(lab("wired"), [2])
    assert not np.array_equal(stamps[:400], pulled(lab("wired", seed=1), [2])[1][:400])
    perfect = pulled(lab("perfect"), [2])[0]
    assert data[:400] == pytest.approx(perfect[:400], abs=0.5)  # drift moves them by microseconds


@pytest.mark.parametrize(
    ("timing", "usual_ms", "worst_ms", "ppm"),
    [
        ("perfect", (0, 0), (0, 0), (0, 0)),
        ("wired", (0.1, 1), (20, 55), (1, 50)),
        ("packets", (8, 12), (30, 75), (1, 50)),
        ("bursty", (2, 8), (25, 70), (140, 200)),
        ("sawtooth", (25, 45), (60, 100), (900, 1100)),
    ],
)
def test_each_kind_is_as_late_as_the_manual_says(timing, usual_ms, worst_ms, ppm):
    streams = modelled(KINDS[timing], 250, 0.02, 0, np.random.default_rng(1))
    measured, stamped, arrives = (each.between(0, 150_000) for each in streams[:3])  # over two laps
    late = 1000 * (stamped - measured)
    assert usual_ms[0] <= np.median(late) <= usual_ms[1]
    assert worst_ms[0] <= late.max() <= worst_ms[1]
    assert ppm[0] <= round(abs(600 / measured[-1] - 1) * 1e6) <= ppm[1]
    assert (np.diff(arrives) > -1e-9).all() and (arrives >= measured - 1e-9).all()


def test_samples_come_when_the_amplifier_says_that_they_will():
    sim = lab("bursty")
    for _ in range(30):
        due = sim.inlets["eeg"].ready_at(25)
        before = len(pulled(sim, [due - 1e-5])[1])
        assert before < 25 <= before + len(pulled(sim, [due])[1])


@given(st.floats(0, 20))
def test_a_cycle_counts_what_it_lists(time):
    cycle = Cycle(np.array([0.5, 1.0, 1.0, 3.25]), 3.0)
    assert cycle.count(time) == (cycle.between(0, 40) <= time + 1e-6).sum()


def test_an_unknown_kind_is_refused_with_the_choices():
    with pytest.raises(UserError, match="perfect, wired"):
        lab("wireless")


def played(tmp_path, stamps, rate, seconds):
    numbers = np.arange(1, len(stamps) + 1)[:, None]
    player = Player(read_recording(write_xdf(tmp_path / "a.xdf", numbers, 900 + stamps, rate)))
    sim = Simulator(sim_rig(muscles={"left_FDI": "EMG1"}, emg=None), 0, 0, player=player)
    data, *timing = pulled(sim, np.arange(0, seconds, 0.002))
    assert np.array_equal(data[:, 0], np.arange(len(data)) % len(stamps) + 1)
    return timing


@pytest.mark.parametrize(
    ("name", "chunk"), [("gusbamp_256hz", 16), ("unicorn_250hz", 1), ("daisy_125hz", 5)]
)
def test_an_xdf_file_plays_with_its_own_stamps_and_chunks(test_data, tmp_path, name, chunk):
    own = np.load(test_data / f"stamps/{name}.npy")[:2000]
    stamps, arrivals = played(tmp_path, own, int(name[-5:-2]), own[-1] + 1)
    assert stamps[:2000] - stamps[0] == pytest.approx(own, abs=1e-9)
    assert np.median(np.unique(arrivals, return_counts=True)[1]) == chunk
    assert -1e-9 < (arrivals - stamps)[:1900].min() < 0.002


def test_a_loss_in_an_xdf_file_is_played_as_a_silence(tmp_path):
    own = np.delete(np.arange(2000), slice(800, 1000)) / 200
    stamps, arrivals = played(tmp_path, own, 200, 12)
    assert stamps[:1800] == pytest.approx(own + 1 / 200)
    assert np.flatnonzero(np.diff(arrivals) > 0.01).tolist() == [799]
    assert arrivals == pytest.approx(stamps, abs=0.0021)
