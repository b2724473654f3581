"""The virtual lab as a whole, and the faults of its streams."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bcicore.engine.scene import Coils, Scene
from bcicore.errors import UserError
from hardware.rig.file import EXAMPLES, load_rig
from hardware.simulated.simulator import Simulator
from hardware.stimulators.controller import Stimulators
from tests.hardware.bench import bench_maker, read_log, sim_rig  # noqa: F401

HANDS = {"left_FDI": "EMG1", "right_FDI": "EMG2"}
QUIET = {"twitches_per_minute": 0}
EXACT = {"timing": "perfect"}  # so that each sample can be told by its number


def lab(*faults, person=0, seed=0, settings=None, **tables):
    rig = sim_rig(faults, QUIET, EXACT | (settings or {}), **{"muscles": HANDS} | tables)
    return Simulator(rig, person, seed)


def stream(*faults, role="eeg", **more):
    sim = lab(*faults, **more)
    sim.see(Scene("contraction", effort=0.2))
    sim.wait_until(3)
    return sim.inlets[role].pull()


@settings(max_examples=15)
@given(st.lists(st.floats(0, 3), max_size=20))
def test_samples_do_not_depend_on_the_steps_taken(moments):
    sim, pulled = lab(), []
    sim.see(Scene("contraction", effort=0.2))
    for moment in [*sorted(moments), 3]:
        sim.wait_until(moment)
        if chunk := sim.inlets["emg"].pull():
            assert moment - 1 / 2000 - 1e-5 < chunk[1][-1] < moment + 1e-5
            pulled.append(chunk[0])
    assert np.array_equal(np.concatenate(pulled), stream(role="emg")[0])


def test_a_resumed_session_has_the_same_person_and_other_noise(tmp_path):
    for part in (1, 2):
        sim = lab(seed=part)
        sim.record_to(tmp_path, part)
        sim.close()
        assert json.loads((tmp_path / "truth.json").read_text("utf-8")) == sim.truth
        assert read_log(tmp_path, "start", part)[0]["seed"] == part
    assert lab(person=1).truth["hemispheres"] != sim.truth["hemispheres"]
    assert not np.array_equal(stream(seed=1)[0], stream(seed=2)[0])


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_every_example_rig_can_be_rehearsed(path):
    sim = Simulator(load_rig(path), 0, 0)
    assert not sim.rig.real_units()
    Stimulators(sim.rig, list(sim.rig.stimulators), sim, sim.open_port).close()
    sim.wait_until(sim.now() + 0.2)
    for inlet in sim.inlets.values():
        data, _ = inlet.pull()
        assert data.shape[1] == len(inlet.header.labels) and np.isfinite(data).all()


@pytest.mark.parametrize(
    ("cap", "channels"), [("10-20", 19), (64, 64), ("EGI 128", 129), ("biosemi32", 32)]
)
def test_caps(cap, channels):
    data, _ = stream(settings={"cap": cap})
    assert data.shape == (750, channels)
    assert (data.std(axis=0) == 0).sum() == (cap == "EGI 128")  # its reference


def test_a_triggered_pulse_shows_in_the_stream_as_the_log_says(make_bench):
    emg = {"name": "emg", "trigger_channel": "TTL"}
    bench = make_bench(muscles=HANDS, emg=emg, participant=QUIET, settings=EXACT).connect("test")
    bench.sim.see(Coils({"test": ("left", "right_FDI")}))
    bench.do("arm", 70)
    bench.fire("test", start=2.8)
    bench.run(0.2)
    data, stamps = bench.sim.inlets["emg"].pull()
    (discharge,) = bench.logged("discharge")
    assert (discharge["time"], discharge["power"], discharge["trigger"]) == (2.8, 70, "test")
    assert stamps[data[:, 2].argmax()] == pytest.approx(2.8005)
    measured = np.ptp(data[(stamps > 2.815) & (stamps < 2.85), 1])
    assert measured == pytest.approx(discharge["response"]["meps"]["right_FDI"]["uv"], abs=25)
    assert measured > 500


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("nan", lambda clean: clean * np.nan),
        ("infinite", lambda clean: clean + np.inf),
        ("flat", lambda clean: clean * 0),
        ("saturated", lambda clean: clean * 0 + 3000),
        ("offset", lambda clean: clean + 4200),
        ("wrong_scale", lambda clean: clean * 1e-6),
        ("hum", lambda clean: clean + 60 * np.sin(2 * np.pi * 50 * np.arange(1, 126) / 250)),
    ],
)
def test_a_fault_spoils_only_its_channel_and_span(kind, expected):
    clean, _ = stream()
    column = lab().inlets["eeg"].header.labels.index("C3")
    clean[250:375, column] = expected(clean[250:375, column])
    spoilt, _ = stream({"kind": kind, "at": 1, "duration": 0.5, "channel": "c3"})
    np.testing.assert_allclose(spoilt, clean, rtol=1e-4)


def test_a_movement_survives_a_laplacian():
    added = stream({"kind": "movement", "at": 1})[0] - stream()[0]
    index = lab().inlets["eeg"].header.labels.index
    site = added[:, index("C3")] - added[:, list(map(index, ("FC3", "C5", "C1", "CP3")))].mean(1)
    assert site[250:500].std() > 50 and not site[:250].any() and not site[500:].any()


@pytest.mark.parametrize(
    ("fault", "missing"),
    [
        ({"kind": "stream_stops"}, range(250, 750)),
        ({"kind": "dropped_samples"}, range(250, 255)),
        ({"kind": "stream_restarts", "duration": 1}, range(250, 500)),
    ],
)
def test_lost_samples_leave_the_others_in_place(fault, missing):
    for got, clean in zip(stream(fault | {"at": 1}), stream(), strict=True):
        assert np.array_equal(got, np.delete(clean, missing, axis=0))


def test_late_samples_all_come_in_the_end():
    sim = lab({"kind": "late samples", "at": 1})
    sim.wait_until(1.45)
    assert sim.inlets["eeg"].pull()[1][-1] == pytest.approx(1)
    sim.wait_until(1.6)
    assert len(sim.inlets["eeg"].pull()[1]) == 150


def test_clock_faults_move_the_stamps():
    assert stream({"kind": "clock_offset", "size": 100})[1] == pytest.approx(stream()[1] + 100)
    assert 1 / np.diff(stream({"kind": "clock_drift"})[1]) == pytest.approx(250 * (1 - 340e-6))


@pytest.mark.parametrize(("role", "tables"), [("emg", {}), ("eeg", {"emg": None})])
def test_muscle_faults_find_the_emg_in_either_stream(role, tables):
    def hands(*faults):
        return stream(*faults, role=role, **tables)[0][:, -2:]

    clean = hands()
    lag = round(0.15 * len(clean) / 3)
    assert np.array_equal(hands({"kind": "emg_lag"})[lag:], clean[:-lag])
    assert np.array_equal(hands({"kind": "swapped_hands"}), clean[:, ::-1])
    tense = hands({"kind": "tense_muscle", "channel": "EMG1", "at": 1})
    third = len(clean) // 3
    assert tense[:third, 0].std() < 5 < 20 < tense[-third:, 0].std()
    assert np.array_equal(tense[:, 1], clean[:, 1])


def test_a_fault_can_wait_for_a_pulse_and_a_pair_counts_once(make_bench):
    bench = make_bench(faults=[{"kind": "stop_button", "pulse": 2}]).connect("test", "conditioning")
    bench.order("arm", 50)
    bench.do("arm", 50, "conditioning")
    for _ in range(3):
        bench.fire("pair")
        bench.run(2)
    assert bench.logged("discharge", "unit").count(("test",)) == 2
    assert bench.logged("refused", "unit") == [("test",)]


@pytest.mark.parametrize(
    ("rig", "message"),
    [
        ({"faults": [{"kind": "fire"}]}, "not a fault. Use one of: stream_stops"),
        ({"faults": [{"kind": "nan", "channel": "X9"}]}, "X9. Choose from: Fp1"),
        ({"faults": [{"kind": "overheat", "unit": "third"}]}, "Set unit to one of: test"),
        ({"faults": [{"kind": "emg_lag"}], "muscles": {}}, r"Add \[muscles\]"),
        ({"participant": {"mu_edr": 3}}, "Did you mean mu_erd"),
        ({"settings": {"cap": "bonnet"}}, "no cap 'bonnet'"),
    ],
)
def test_mistakes_are_explained(rig, message):
    with pytest.raises(UserError, match=message):
        Simulator(sim_rig(**rig), 0, 0)
