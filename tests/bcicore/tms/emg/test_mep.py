import math

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from bcicore.tms.emg.mep import emg_rms, measure, steadiest, window_of
from hardware.simulated.participant.meps import mep_shape

RATE, FDI = 2000, (0.02, 0.045)
TIMES = np.arange(-600, 200) / RATE


def trace(size=0.0, noise=3.0, seed=0):
    return size * mep_shape(TIMES - 0.023) + np.random.default_rng(seed).normal(0, noise, 800)


def test_windows_go_by_muscle():
    assert window_of("right_FDI") == FDI
    assert window_of("left_upper_trapezius")[0] < 0.0098 < window_of("left_FDS")[0]
    assert window_of("right_TA")[1] > 0.06
    assert window_of("left_TAIL") == window_of("") == (0.015, 0.06)


@pytest.mark.parametrize("mains", [50, 60])
def test_a_planted_mep_is_measured_through_offset_hum_and_artefact(mains):
    phase = 2 * np.pi * (mains + 0.03) * TIMES + 1
    spoilt = trace(800) + 4000 + 70 * np.sin(phase) + 15 * np.sin(3 * phase)
    spoilt[600:602] += 5000
    mep = measure(spoilt, RATE, 0.3, FDI, mains)
    assert mep.amplitude_uv == pytest.approx(800, rel=0.02)
    assert mep.latency_ms == pytest.approx(23, abs=0.3)
    assert mep.background_uv == pytest.approx(3, rel=0.15)
    assert mep.is_hit() and not mep.is_hit(1000)


@pytest.mark.parametrize(("noise", "hum"), [(3, 60), (15, 0), (400, 0)])
def test_noise_and_hum_over_the_criterion_are_no_hits(noise, hum):
    for seed in range(100):
        noisy = trace(noise=noise, seed=seed) + hum * np.sin(2 * np.pi * 60 * TIMES + seed)
        mep = measure(noisy, RATE, 0.3, FDI, mains=50)  # the wrong mains, even
        assert mep.amplitude_uv > 40
        assert not mep.is_hit() and mep.latency_ms is None


def test_the_baseline_ends_at_the_first_pulse():
    paired = trace(800)
    paired[580] += 3000
    assert measure(paired, RATE, 0.3, FDI, first_pulse_at=0.29).background_uv < 4
    assert measure(paired, RATE, 0.3, FDI).background_uv > 100


def test_dead_emg_has_no_mep():
    good = trace(3000)
    dead = {
        "flat": np.zeros(800),
        "in volts": good * 1e-6,
        "on the rail until the pulse": np.where(TIMES < 0, 3000, good),
        "flat from the pulse": np.where(TIMES < 0, good, 0),
        "clipped": good.clip(-1000, 1000),
        "not finite": np.where(np.arange(800) == 650, np.nan, good),
        "short": good[:660],
        "empty": good[:0],
    }
    assert [name for name, each in dead.items() if measure(each, RATE, 0.3, FDI, 50)] == []
    assert measure(good, RATE, 0.3, FDI, range_uv=1400) is None
    assert measure(np.round(trace(150) / 5) * 5, RATE, 0.3, FDI).is_hit()  # a coarse converter


@given(arrays(np.float32, st.integers(0, 120)), st.floats(-0.1, 0.4), st.sampled_from([None, 50]))
def test_any_samples_give_finite_numbers_or_none(samples, pulse_at, mains):
    mep = measure(samples, 250, pulse_at, FDI, mains)
    assert mep is None or all(math.isfinite(v or 0) for v in msgspec.structs.astuple(mep))


@pytest.mark.parametrize(("rate", "mains"), [(250, 50), (1000, 60), (2048, 50)])
def test_rms_of_short_blocks_leaves_out_offset_and_hum(rate, mains):
    count = rate // 10
    hum = 900 + 80 * np.sin(2 * np.pi * mains * np.arange(count) / rate + 2)
    block = np.random.default_rng(0).normal(0, 5, (count, 300)) + hum[:, None]
    block[3, 0] = np.nan
    levels = emg_rms(block, rate, mains)
    assert np.isnan(levels[0])
    assert np.sqrt(np.mean(levels[1:] ** 2)) == pytest.approx(5, rel=0.02)


def test_the_steadiest_stretch_is_the_hold_and_not_the_rest():
    hold = [400, 410, 390] * 10
    levels = [3] * 40 + [100, 300, 520, 480] + hold + [200, np.nan]
    assert steadiest(levels, 30) == pytest.approx(400, abs=0.2)
    assert steadiest([], 30) == steadiest([np.nan] * 40, 30) == 0
