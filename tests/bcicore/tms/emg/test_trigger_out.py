"""Event codes and the trigger out on one channel."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcicore.signal.streams import StreamHeader
from bcicore.tms.emg.sweep import read_sweep
from bcicore.tms.stimulus import Pulse

TEST = (Pulse("test", 50), 0.5003)
PAIR = [(Pulse("conditioning", 50), 0.4903), TEST]
OUT = 128


def port(rate, *held):
    """`held` are (value, ms from the test pulse, ms for which it is held)."""
    times, levels = np.arange(rate) / rate, np.zeros(rate, int)
    for value, ms, width in held:
        first = np.searchsorted(times, TEST[1] + ms / 1000)
        levels[first : first + max(1, round(width * rate / 1000))] |= value
    return levels


def read(levels, mask=None, discharges=(TEST,)):
    rate = len(levels)
    header = StreamHeader("amp", rate, ("TRIG",), trigger_channel="TRIG", trigger_mask=mask)
    data = levels[:, None].astype(np.float32)
    return read_sweep(data, np.arange(rate) / rate, header, {}, discharges, 50)


def only_changes(levels):
    return np.where(np.diff(levels, prepend=0) != 0, levels, -1)


@given(
    st.sampled_from([250, 500, 2048, 5000]),
    st.sampled_from([None, OUT]),
    st.integers(1, 127),
    st.one_of(st.sampled_from([-300, -33, -5, 0]), st.floats(-40, 40)),
    st.sampled_from([np.array, only_changes, lambda levels: 255 - levels, lambda x: x + 2**16]),
)
def test_a_code_neither_confirms_a_pulse_nor_hides_one(rate, mask, code, ms, sent):
    silent = read(sent(port(rate, (code, ms, 10))), mask)
    assert not silent.seen and not silent.problem
    fired = read(sent(port(rate, (code, ms, 10), (OUT, 0, 1))), mask)
    assert fired.seen == pytest.approx({"test": TEST[1]}, abs=1 / rate) and not fired.problem


@pytest.mark.parametrize("mask", [None, OUT])
@pytest.mark.parametrize("ms", [-300, -5])
def test_a_short_code_before_the_pulse_is_no_proof(mask, ms):
    sweep = read(port(1000, (12, ms, 1)), mask)
    assert not sweep.seen and not sweep.problem


def test_a_stretched_trigger_out_or_a_slow_stream_needs_the_mask():
    for levels in (port(1000, (OUT, 0, 10)), port(160, (OUT, 0, 1))):
        assert list(read(levels, OUT).seen) == list(read(levels).unproven) == ["test"]
        assert not read(levels).seen


@pytest.mark.parametrize("mask", [None, OUT])
def test_a_late_edge_is_named_but_proves_nothing(mask):
    sweep = read(port(2000, (12, -20, 10), (OUT, 150, 1)), mask)
    assert not sweep.seen and "150 ms late" in sweep.problem and "delay_ms to 150" in sweep.problem
    assert sweep.unproven == pytest.approx({"test": TEST[1] + 0.15}, abs=0.001)


@pytest.mark.parametrize(("mask", "bits"), [(None, (64, 128)), (128, (128, 128)), (192, (64, 128))])
def test_each_pulse_of_a_pair_needs_its_own_edge(mask, bits):
    code, first, second = (12, -4, 10), (bits[0], -10, 1), (bits[1], 0, 1)
    assert read(port(2000, code, first, second), mask, PAIR).interval_ms == 10
    assert list(read(port(2000, code, first), mask, PAIR).seen) == ["conditioning"]


def test_an_analogue_input_confirms_only_at_the_right_time():
    noise = np.random.default_rng(0).normal(900, 4, 1000).round()
    assert read(noise + port(1000, (3000, 0, 10))).seen
    assert not read(noise + port(1000, (3000, -300, 10))).seen and not read(noise).seen
