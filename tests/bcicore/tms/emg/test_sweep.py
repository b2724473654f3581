import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcicore.readers.recordings import read_recording
from bcicore.signal.streams import StreamHeader
from bcicore.tms.emg.sweep import Sweep, read_sweep
from bcicore.tms.stimulus import Pulse
from hardware.simulated.participant.meps import mep_shape

NAMES = ("right_FDI", "left_FDI", "right_ADM", "left_TRAPEZIUS")
MUSCLES = {name: column for column, name in enumerate(NAMES)}
TEST = (Pulse("test", 57, "left", "right_FDI"), 100.5003)
PAIR = [(Pulse("conditioning", 57, "right", "left_FDI"), 100.4903), TEST]
ANSWERS = {
    "test": {0: (900, 0.0225), 2: (600, 0.0225)},
    "conditioning": {1: (1400, 0.024), 3: (300, 0.015)},
}


def record(fired, rate=2000, artefact=1000, lag=0.0, trigger=False, seed=0):
    """One second of four muscles with hum, and a trigger channel that never lags."""
    stamps = 100 + np.arange(rate) / rate
    data = np.random.default_rng(seed).normal(0, 3, (rate, 5))
    data += 40 * np.sin(2 * np.pi * 50 * stamps + seed)[:, None]
    data[:, 4] = 0
    for pulse, time in fired:
        first = np.searchsorted(stamps, time + lag)
        data[first:, :4] += artefact * np.exp((stamps[first] - stamps[first:, None]) / 0.0004)
        data[np.searchsorted(stamps, time), 4] = trigger
        for column, (size, latency) in ANSWERS[pulse.unit].items():
            data[:, column] += size * mep_shape(stamps - time - lag - latency)
    header = StreamHeader("emg", rate, (*NAMES, "TMS"), trigger_channel="TMS")
    return data.astype(np.float32), stamps, header


def read(recorded, discharges=(TEST,), muscles=MUSCLES):
    return read_sweep(*recorded, muscles, discharges, 50)


@pytest.mark.parametrize("rate", [250, 1000, 2000, 5000])
@pytest.mark.parametrize("trigger", [False, True])
def test_both_pulses_of_a_pair_are_seen(rate, trigger):
    sweep = read(record(PAIR, rate, trigger=trigger), PAIR)
    assert sweep.seen == pytest.approx({p.unit: time for p, time in PAIR}, abs=1 / rate)
    assert sweep.seen_by == ("trigger channel" if trigger else "artefact")
    assert sweep.interval_ms == (10 if rate >= 2000 else None)
    assert not sweep.problem


def test_each_muscle_is_timed_from_its_own_coil_as_the_stream_shows_it():
    sweep = read(record(PAIR, lag=0.012), PAIR)
    assert sweep.lag_ms == pytest.approx(12, abs=0.5)
    for column, (size, latency) in (ANSWERS["test"] | ANSWERS["conditioning"]).items():
        mep = sweep.meps[NAMES[column]]  # the trapezius has the test artefact in its window
        assert mep.amplitude_uv == pytest.approx(size, abs=15)
        assert mep.latency_ms == pytest.approx(1000 * latency, abs=0.5)
    assert msgspec.json.decode(msgspec.json.encode(sweep), type=Sweep) == sweep


def test_a_wrong_interval_and_a_silent_unit_show():
    assert read(record([PAIR[0], (TEST[0], 100.5053)]), PAIR).interval_ms == 15
    for fired in PAIR:
        assert list(read(record([fired]), PAIR).seen) == [fired[0].unit]


@pytest.mark.parametrize("rate", [100, 250, 500, 2000])
@pytest.mark.parametrize("discharges", [[TEST], PAIR])
@pytest.mark.parametrize("muscles", [MUSCLES, {"right_FDI": 0}])
def test_meps_twitches_and_hum_are_no_artefact(rate, discharges, muscles):
    for seed in range(20):
        lag = 0.15 * (seed % 2) + seed / 5000
        data, stamps, header = record(discharges, rate, artefact=0, lag=lag, seed=seed)
        twitch = (stamps > 100.1 + seed / 30) & (stamps < 100.3 + seed / 30)
        data[twitch, :4] += np.random.default_rng(seed).normal(0, 60, (twitch.sum(), 4))
        assert read((data, stamps, header), discharges, muscles).seen == {}


def test_the_edge_of_a_gap_is_no_artefact():
    data, stamps, header = record([])
    data[1000:, :4] += 500
    kept = (stamps < 100.46) | (stamps > 100.4999)
    sweep = read((data[kept], stamps[kept], header))
    assert sweep.seen == sweep.meps == {}
    assert "broken off" in sweep.problem


def test_a_distant_gap_does_no_harm():
    data, stamps, header = record([TEST])
    data[1800:1900] = np.nan
    assert read((data, stamps, header)).meps["right_FDI"].is_hit()


@pytest.mark.parametrize("trigger", [False, True])
def test_late_emg_is_named_with_its_fix(trigger):
    sweep = read(record([TEST], lag=0.15, trigger=trigger))
    assert "150 ms late" in sweep.problem and "delay_ms to 150" in sweep.problem


def test_swapped_leads_are_named():
    swapped = MUSCLES | {"right_FDI": 1, "left_FDI": 0}
    assert "swapped" in read(record([TEST]), muscles=swapped).problem
    ipsilateral = [(Pulse("test", 57, "left", "left_FDI"), TEST[1])]
    assert not read(record([TEST]), ipsilateral).problem


def test_only_a_dead_target_is_a_problem():
    data, stamps, header = record([TEST])
    data[:, 2] = np.nan
    sweep = read((data, stamps, header))
    assert not sweep.problem and set(sweep.meps) == set(NAMES) - {"right_ADM"}
    data[:, 0] = 0
    sweep = read((data, stamps, header))
    assert "right_FDI was flat" in sweep.problem and "test" in sweep.seen


def test_a_pulse_off_the_head_has_no_mep():
    sweep = read(record([TEST], artefact=0, trigger=True), [(Pulse("test", 20), TEST[1])])
    assert list(sweep.seen) == ["test"] and not sweep.meps and not sweep.problem


@given(st.integers(0, 500), st.integers(0, 500), st.integers(0, 500), st.booleans())
def test_any_piece_of_a_sweep_gives_the_mep_or_a_problem(start, end, lost, paired):
    discharges = PAIR if paired else [TEST]
    data, stamps, header = record(discharges, 500)
    kept = np.setdiff1d(np.arange(start, end), [lost, lost + 1])
    sweep = read((data[kept], stamps[kept], header), discharges)
    assert sweep.problem or sweep.meps["right_FDI"].amplitude_uv == pytest.approx(900, rel=0.1)


def test_real_pulses_are_seen_and_nothing_between_them(test_data):
    kit = read_recording(test_data / "mep/tms_emg_kit/Example Data 1.vhdr")
    header = StreamHeader("emg", kit.rate, kit.labels)
    muscles = {"left_ECR": 0, "left_FDI": 1, "right_ECR": 2, "right_FDI": 3}

    def at(time):
        span = slice(round(time * kit.rate) - 2500, round(time * kit.rate) + 2500)
        return read_sweep(kit.data[span], kit.times[span], header, muscles, [(TEST[0], time)], 60)

    pulses = [time for time, label in kit.events if label.endswith("S255")]
    assert len(pulses) == 20
    for time in pulses:
        sweep = at(time)
        assert 0 <= sweep.lag_ms < 1 and not sweep.problem
        assert sweep.meps["right_FDI"].is_hit() and not sweep.meps["left_FDI"].is_hit()
        # The first of these holds the real MEP, but not its artefact.
        assert [at(time + later).seen for later in (0.503, 1.5, 2.5)] == [{}] * 3


def close_pair(interval_ms):
    return [(Pulse("conditioning", 40, "left", "right_FDI"), TEST[1] - interval_ms / 1000), TEST]


@pytest.mark.parametrize("rate", [1000, 2000, 2048, 5000, 10000])
@pytest.mark.parametrize("lag", [0, 0.0032])
def test_a_pair_on_one_hemisphere_has_its_interval_or_none(rate, lag):
    for interval in (1, 1.5, 2, 2.5, 3, 4, 5, 7, 10, 15, 20):
        pair = close_pair(interval)
        sweep = read(record(pair, rate, lag=lag), pair)
        if sweep.interval_ms is not None or (rate >= 2000 and interval >= 2.5):
            assert sweep.interval_ms == pytest.approx(interval, abs=1001 / rate)
        assert sweep.meps["right_FDI"].latency_ms == pytest.approx(22.5, abs=1)
        assert len(read(record(pair[:1], rate, lag=lag), pair).seen) == 1
    assert read(record(close_pair(2)), close_pair(2)).interval_ms == 2


@pytest.mark.parametrize("interval", [2, 3, 5, 10, 20])
def test_one_real_artefact_is_never_two(test_data, interval):
    kit = read_recording(test_data / "mep/tms_emg_kit/Example Data 1.vhdr")
    starts = [round(time * 5000) - 1250 for time, label in kit.events if label.endswith("S255")]
    sweeps = [(5000, kit.data[start : start + 2000]) for start in starts]
    for name in ("clean", "ringing"):
        sweeps += [(2500, x[:, None]) for x in np.load(test_data / f"mep/recruitment/{name}.npy")]
    pair = [(Pulse("conditioning", 40), 0.25), (Pulse("test", 50), 0.25 + interval / 1000)]
    for rate, data in sweeps:
        header = StreamHeader("emg", rate, tuple("abcd"[: data.shape[1]]))
        assert len(read_sweep(data, np.arange(len(data)) / rate, header, {}, pair, 50).seen) < 2


@pytest.mark.parametrize("lag", [-0.0015, 0.004, 0.018])
def test_a_latency_comes_from_the_stream_or_is_not_given(lag):
    data, stamps, header = record([TEST], artefact=0, trigger=True)
    assert read((data, stamps + lag, header)).meps["right_FDI"].latency_ms == pytest.approx(
        22.5, abs=0.5
    )
    untimed = read(record([TEST], artefact=0, lag=lag)).meps["right_FDI"]
    assert untimed.is_hit() and untimed.latency_ms is None
