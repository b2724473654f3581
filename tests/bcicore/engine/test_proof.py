"""The exact limits of the proof that a window holds no loss."""

from types import SimpleNamespace

import numpy as np
import pytest

from bcicore.engine import messages as m
from bcicore.engine.rules import Rule
from bcicore.signal.timing.clock import Loss, SampleClock
from bcicore.tms.safety.interlock import Request
from bcicore.tms.units import Permit
from tests.bcicore.engine.desk import Desk

RATE = 128  # so that every time is exact in binary
SLACK = 0.5 / RATE


def clock_after(*pieces):
    """An even stream of 520 samples, which is 40 blocks; then samples with these lags, in s."""
    clock, times = SampleClock(RATE), None
    for lags in ([0] * 520, *pieces):
        numbers = clock.count + np.arange(len(lags))
        times = clock.push(numbers / RATE + lags) - numbers / RATE
    return clock, times


@pytest.mark.parametrize(
    ("lags", "proven"),
    [
        ([0.02, 0.02, 0.99 * SLACK], 3),
        ([0.02, 0.02, SLACK], 0),
        ([0, 0.99 * SLACK, SLACK, 0.02], 2),
        ([0.02, 0, 0.02, 0, 0.02], 4),
        ([0, np.nan, -np.inf, np.inf], 1),
        ([np.nan, 0, 0.02], 2),
        ([-np.inf, 0, 0.02], 2),
        ([0, -0.02, 0, 0], 2),  # once a sample has come earlier, the old floor is late
    ],
)
def test_only_a_sample_on_the_floor_proves_those_before_it(lags, proven):
    assert clock_after(lags)[0].whole == 520 + proven
    assert clock_after(*([lag] for lag in lags))[0].whole == 520 + proven


def test_times_follow_the_least_lag_so_far():
    assert clock_after([0.25, 0, -0.125, 0, np.nan])[1].tolist() == [0, 0, -0.125, -0.125, -0.125]
    assert clock_after([-0.125], [0.25])[1].tolist() == [-0.125]


@pytest.mark.parametrize("size", [1, 4, 13])
@pytest.mark.parametrize("late_at_first", [0, 2])
def test_a_loss_is_placed_after_the_last_sample_on_time(size, late_at_first):
    lags = np.array([0.25] * late_at_first + [0] * (5 - late_at_first) + [0.0625] * 164)
    clock = clock_after(*np.split(lags, range(size, len(lags), size)))[0]
    assert [loss[:3] for loss in clock.losses] == [(525, 525, 0.0625)]
    assert clock.whole == clock.count


@pytest.mark.parametrize(("wobble", "allowed"), [(0, True), (0.0022, True), (0.0023, False)])
def test_a_stream_triggers_only_if_it_could_hide_no_more_than_15_ms(wobble, allowed):
    clock, numbers = SampleClock(RATE), np.arange(65 * 31)
    floors = np.array([0, 0, wobble, wobble])[numbers // 65 % 4]
    clock.push((numbers / RATE + floors)[:300])
    assert not clock.can_trigger  # too little has been seen
    clock.push((numbers / RATE + floors)[300:])
    assert clock.tolerance == pytest.approx(SLACK + 5 * wobble)
    assert clock.can_trigger == allowed


def asked(*pieces):
    """The faults of the requests, and the pulses, when samples with these lags follow 4.08 s."""
    desk = Desk().arm().begin()
    desk.phase("task", 1, rule=Rule({"C3": (None, None)}, (0.05, 0.95)))
    desk.wait(0.08)
    number = 408
    for lags in pieces:
        times = (number + 1 + np.arange(len(lags))) / 100
        number, desk.now = number + len(lags), times[-1] + lags[-1]
        desk.engine.feed("eeg", np.float32(10 * np.sin(20 * np.pi * times))[:, None], times + lags)
        desk.tell()
    return [request.fault for request in desk.all(Request)], len(desk.all(Permit)), desk


def test_a_window_whose_last_sample_is_on_time_triggers_at_once():
    assert asked([0.02, 0])[:2] == ([None], 1)


def test_a_late_window_waits_for_each_next_sample():
    *result, desk = asked([0, 0.02], [0.01])
    assert result == [[], 0] and desk.engine.samples_due == 1
    assert asked([0, 0.02], [0.01], [0])[:2] == ([None], 1)


def test_a_window_that_is_never_proven_is_refused_when_the_next_one_comes():
    *result, desk = asked([0.02] * 2, [0.02] * 10)
    assert result == [["samples may be missing"], 0]
    assert [request.newest for request in desk.all(Request)] == [False]


def test_no_window_that_holds_a_loss_asks_as_clean_wherever_the_loss_is_noticed():
    faults, pulses, desk = asked(*[[0.02]] * 85)
    assert pulses == 0 and set(faults) == {"samples may be missing", "gap"}
    assert desk.all(m.Value)[-1].fault == "gap"


def test_a_stream_that_was_uneven_triggers_again_after_exactly_20_s():
    clock, numbers, last_uneven = SampleClock(130), np.arange(130 * 60), 0
    stamps = numbers / 130 + 0.05 * (numbers // 65 % 2) * (numbers < 130 * 4)
    for block in np.split(stamps, 600):
        clock.push(block)
        uneven = max(clock.tolerance, abs(clock.drift)) > 0.015
        last_uneven = clock.count if uneven else last_uneven
        assert clock.can_trigger == (0 < last_uneven <= clock.count - 20 * 130)
    assert clock.can_trigger


@pytest.mark.parametrize(
    ("clock", "fault"),
    [
        ({"can_trigger": False}, "uneven time stamps"),
        ({"losses": [Loss(100, 100, 0.02, 411)]}, "gap"),  # noticed after the window's end
        ({"losses": [Loss(100, 100, 0.02, 410)]}, None),  # the window's own fault would say so
    ],
)
def test_what_the_clock_doubts_is_refused_at_once(monkeypatch, clock, fault):
    desk = Desk().arm().begin()
    desk.phase("task", 1, rule=Rule({"C3": (None, None)}, (0.05, 0.95)))
    doubting = SimpleNamespace(**{"can_trigger": True, "losses": [], "whole": 10**6} | clock)
    monkeypatch.setitem(desk.engine._clocks, "eeg", doubting)
    doubting.push = lambda stamps: desk.engine._power.clock.push(stamps)
    desk.wait(0.1)
    assert [request.fault for request in desk.all(Request)] == [fault]


def test_a_windows_own_fault_is_given_without_waiting_for_proof():
    desk = Desk().arm().begin()
    desk.phase("task", 1, rule=Rule({"C3": (None, None)}, (0.05, 0.95)))
    desk.wait(0.08)
    desk.now = 4.12
    desk.engine.feed("eeg", np.float32([[np.nan], [0]]), np.array([4.11, 4.12]))
    desk.tell()
    assert [request.fault for request in desk.all(Request)] == ["not finite: C3"]
