"""The sample clock, on real amplifiers' stamps and on streams whose true times are planted."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from bcicore.signal.timing.clock import SampleClock
from bcicore.signal.timing.timeline import timeline
from tests.stamps import REAL, arriving, real_stamps


def pushed(stamps, rate, cuts=()):
    clock = SampleClock(rate)
    return clock, np.concatenate([clock.push(piece) for piece in np.split(stamps, cuts)])


@pytest.mark.parametrize("name", REAL)
def test_real_streams_lose_nothing_and_get_even_times(test_data, name):
    stamps, rate = real_stamps(test_data, name)
    times, losses = timeline(stamps, rate)
    assert losses == []
    assert np.diff(times) * rate == pytest.approx(1, abs=0.02)
    assert -0.01 < (stamps - times).min() <= 1e-9  # they run along the least delayed stamps
    assert pushed(stamps, rate)[0].can_trigger == (name in ("gusbamp_256hz", "unicorn_250hz"))


@pytest.mark.slow
@pytest.mark.parametrize("name", REAL)
def test_a_cut_in_a_real_stream_is_found_and_placed_within_3_s(test_data, name):
    stamps, rate = real_stamps(test_data, name)
    lost = round(REAL[name] * rate)
    for at in np.random.default_rng(0).integers(rate, len(stamps) - 4 * rate, 100):
        cut = np.delete(stamps, slice(at, at + lost))[: at + 3 * rate]
        clock = pushed(cut, rate)[0]
        found = [loss for loss in clock.losses if loss.first <= at <= loss.last]
        assert found and found[0] not in clock.stalls, at


@settings(max_examples=40, phases=[Phase.generate])
@given(
    rate=st.sampled_from([125, 256, 1000]),
    packet=st.sampled_from([0.004, 0.02, 0.06]),
    stamping=st.sampled_from(["chunk", "sample"]),
    drift=st.floats(-1e-3, 1e-3),
    stall=st.floats(0, 0.3),
    lost=st.sampled_from([0, 0.02, 0.3, 3]),
    jump=st.sampled_from([0, 5, 200_000, -200_000]),
    seed=st.integers(0, 1000),
)
def test_stalls_drift_loss_and_jumps(rate, packet, stamping, drift, stall, lost, jump, seed):
    random = np.random.default_rng(seed)
    true = 1000 + np.arange(40 * rate) / rate * (1 + drift)
    stamps = arriving(true, rate, packet, stamping, random, stall)
    at, count = int(random.integers(8 * rate, 10 * rate)), round(lost * rate)
    true, stamps = (np.delete(each, slice(at, at + count)) for each in (true, stamps))
    stamps[20 * rate : 28 * rate] += jump

    times, losses = timeline(stamps, rate)
    assert [loss.first <= at <= loss.last for loss in losses] == [True] * bool(lost)
    assert sum(loss.seconds for loss in losses) == pytest.approx(count / rate, abs=0.003)
    sure = np.ones(len(times), bool)
    for loss in losses:
        sure[loss.first : loss.last] = False
    assert np.abs(times - true)[sure].max() < 0.004
    assert (np.diff(times) >= 0).all()

    whole, live = pushed(stamps, rate)
    chunked, same = pushed(stamps, rate, np.sort(random.integers(0, len(stamps), 200)))
    assert np.array_equal(live, same)
    assert (whole.losses, whole.whole) == (chunked.losses, chunked.whole)


@pytest.mark.parametrize("drift", [-0.03, -0.004, 0.004, 0.01, 0.03])
def test_a_rate_that_is_far_off_is_followed(drift):
    true = np.arange(30 * 500) / 500 * (1 + drift)
    clock, times = pushed(true, 500)
    assert all(loss.found < 4 * 500 for loss in clock.losses)
    assert times[5000:] == pytest.approx(true[5000:], abs=0.001)
    assert clock.can_trigger == (abs(drift) < 0.015) and clock.whole == clock.count


def test_frequent_losses_are_not_taken_for_jitter():
    true = np.arange(30 * 250) / 250
    kept = np.arange(len(true)) % 300 < 279
    times, losses = timeline(true[kept], 250)
    assert [round(loss.seconds * 250) for loss in losses[-15:]] == [21] * 15
    after = [loss.last for loss in losses[-15:]]
    assert times[after] == pytest.approx(true[kept][after], abs=1e-6)


def test_a_stream_that_is_on_time_only_twice_a_second_has_no_false_loss():
    true = np.arange(120 * 250) / 250
    waits = np.random.default_rng(1).exponential(0.003, len(true) // 3).repeat(3)
    assert pushed(true + waits + 0.06 * (-2 * true % 1), 250)[0].losses == []


def test_a_long_slow_spell_is_taken_back_and_teaches_patience():
    true = np.arange(20 * 500) / 500
    stamps = true + 0.03 * ((true > 5) & (true < 6) | (true > 12) & (true < 13))
    clock = pushed(stamps, 500)[0]
    assert len(clock.losses) == 1 and clock.stalls == clock.losses
    times, losses = timeline(stamps, 500)
    assert losses == [] and times == pytest.approx(true, abs=1e-9)


@pytest.mark.parametrize("at", [3, 17])
def test_a_clock_that_is_set_back_for_good_is_a_break_and_the_longer_side_is_trusted(at):
    true = np.arange(20 * 500) / 500
    wrong = np.where(true < at, 3600 * (at < 10), -3600 * (at > 10))
    times, losses = timeline(true + wrong, 500)
    assert [(loss.first, loss.seconds) for loss in losses] == [(at * 500, 0)]
    assert times == pytest.approx(true, abs=1e-9)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 0.0])
def test_a_few_broken_stamps_move_no_sample(bad):
    true = 500 + np.arange(20 * 500) / 500
    stamps = true.copy()
    stamps[5000:5003] = bad
    times, losses = timeline(stamps, 500)
    assert losses == [] and times == pytest.approx(true, abs=0.005, rel=0)


@pytest.mark.parametrize("count", [0, 1, 2, 60])
def test_very_short_recordings(count):
    true = 7 + np.arange(count) / 500
    assert timeline(true, 500).times == pytest.approx(true)
