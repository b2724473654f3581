import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from msgspec.structs import replace

from bcicore.engine import messages as m
from bcicore.engine.rules import Axis, Box, Rule
from bcicore.tms.units import Line, Permit, Sent
from tests.bcicore.engine.desk import ALONE, ENVELOPE, PAIR, TRACKING, WIRING, Desk

AXIS = Axis("C3", "left", (-60.0, 30.0, 70.0))
ON_ERD = Rule({"C3": (50.0, None)}, (0.5, 2.0))
POSITIONS = st.sampled_from([-1.0, -0.4, 0.0, 0.3, 1.0])


def test_an_axis_is_straight_on_either_side_of_its_middle_and_clamped():
    erds = (-500, -60, -15, 30, 50, 70, 99)
    assert [AXIS.position(erd) for erd in erds] == [-1, -1, -0.5, 0, 0.5, 1, 1]
    assert Axis("C3", "left", (100.0, 0.0, -100.0)).position(-40) == 0.4


@given(st.floats(-300, 100), POSITIONS, POSITIONS, st.booleans())
def test_a_value_triggers_exactly_when_it_is_seen_in_the_box(erd, low, high, reverse):
    axis = replace(AXIS, points=AXIS.points[::-1]) if reverse else AXIS
    seen = axis.position(erd)
    assume(low < high and all(abs(seen - edge) > 1e-9 or abs(edge) == 1 for edge in (low, high)))
    assert Rule(Box((axis,), ((low, high),)).zone).holds({"C3": erd}) == (low <= seen <= high)


def test_a_zone_includes_its_edges_and_needs_every_site():
    rule = Rule({"a": (10.0, 20.0), "b": (None, 0.0)})
    assert rule.holds({"a": 10, "b": 0}) and rule.holds({"a": 20, "b": -999})
    assert not rule.holds({"a": 15, "b": 1}) and not Rule().holds({"a": 1})


def test_halving_the_amplitude_is_an_erd_of_75_percent():
    desk = Desk().begin(None)
    desk.amplitude = 5
    desk.phase("task", 3, axes=(Axis("C3", "left"),))
    desk.wait(3)
    value = desk.all(m.Value)[-1]
    assert value.erd[0] == pytest.approx(75, abs=0.5) and value.position[0] == value.erd[0] / 100
    assert desk.all(m.Baseline)[0].segments in (20, 21)  # only windows wholly within 1 to 4 s


def test_smoothing_averages_powers_and_a_baseline_is_not_smoothed():
    plain, smooth = Desk(), Desk(tracking=replace(TRACKING, smoothing=5))
    for desk in (plain, smooth):
        desk.begin(None).amplitude = 5
        desk.wait(0.6)
    last_five = [value.power[0] for value in plain.all(m.Value)[-5:]]
    assert smooth.all(m.Value)[-1].power[0] == pytest.approx(sum(last_five) / 5)
    assert smooth.all(m.Baseline) == plain.all(m.Baseline)


def test_a_trial_never_uses_the_baseline_of_another():
    desk = Desk().arm().begin()
    desk.wait(0.2)
    desk.trial, desk.amplitude = 2, 3
    desk.tell(m.TrialStart(2, "block", 2), m.Prepare(ALONE, 2))
    assert desk.task(ON_ERD).outcome == "not reached"
    assert desk.all(m.Value)[-1].erd is None


def test_the_first_entry_triggers_once_and_not_before_its_time():
    desk = Desk().arm().begin(PAIR, timed=ALONE)
    desk.amplitude = 3
    desk.wait(1)  # it is in the zone from the cue on
    outcome = desk.task(replace(ON_ERD, at=2.5), 8)
    assert (outcome.trigger, outcome.stimulus, len(desk.all(Permit))) == ("eeg", PAIR, 1)
    assert 0.5 - 1e-9 <= outcome.request.wait < 0.61
    assert outcome.request.before_cue == pytest.approx(1 - outcome.request.wait, abs=0.02)
    assert (outcome.interval_ms, outcome.interval_from) == (10, "rig file")


def test_a_window_that_began_before_the_cue_can_be_forbidden():
    desk = Desk().arm().begin()
    desk.amplitude = 3
    request = desk.task(replace(ON_ERD, after_cue_only=True)).request
    assert request.before_cue == 0 and 0.99 <= request.wait < 1.11


def test_nor_may_such_a_window_be_among_those_that_are_averaged():
    desk = Desk(tracking=replace(TRACKING, smoothing=5)).arm().begin()
    desk.amplitude = 3
    assert 1.39 <= desk.task(replace(ON_ERD, after_cue_only=True)).request.wait < 1.51


def test_the_units_of_the_timed_stimulus_are_set_too():
    wider = replace(ENVELOPE.units["conditioning"], lowest=50, start=50)
    desk = Desk().arm(replace(ENVELOPE, units=ENVELOPE.units | {"conditioning": wider}))
    assert desk.begin(ALONE, timed=PAIR).task(Rule(at=1)).outcome == "fired"


def test_an_entry_after_its_time_leaves_the_timed_pulse():
    desk = Desk().arm().begin(PAIR, timed=ALONE)
    desk.phase("task", 4, rule=replace(ON_ERD, at=3.333))
    desk.wait(2)
    desk.amplitude = 3
    desk.wait(2.5)
    [outcome] = desk.all(m.Outcome)
    assert (outcome.trigger, outcome.stimulus) == ("timed", ALONE)
    assert outcome.sent == pytest.approx(4 + 3.333, abs=1e-6)


def test_a_refused_window_does_not_end_the_watch():
    desk = Desk().arm().begin()
    desk.tell(desk.state("test", "charging"))
    desk.amplitude = 3
    desk.phase("task", 3, rule=ON_ERD)
    desk.wait(1.5)
    assert not desk.all(Permit)
    desk.tell(desk.state("test", "ready"))
    desk.wait(1)
    assert desk.all(m.Outcome)[0].outcome == "fired"


@pytest.mark.parametrize("leaving", [m.Idle(), m.Ended("aborted")])
def test_leaving_the_trial_calls_its_pulse_off(leaving):
    desk = Desk().arm().begin()
    desk.phase("task", 3, rule=Rule(at=1))
    desk.tell(leaving)
    desk.wait(2)
    assert not desk.all(Permit) and desk.all(m.Outcome)[0].outcome == "called off"


def test_a_stimulus_prepared_for_one_trial_is_not_given_in_another():
    desk = Desk().arm().begin()
    desk.begin(None)
    assert desk.task(Rule(at=1)).outcome == "no stimulation" and not desk.all(Permit)


@pytest.mark.parametrize(("late_ms", "off"), [(0.9, False), (1.1, True), (-1.1, True)])
def test_a_pair_over_a_millisecond_off_is_flagged(late_ms, off):
    lines = {unit: Line({unit: 0}) for unit in WIRING.units}
    desk = Desk(replace(WIRING, lines=lines)).arm().begin(PAIR)
    desk._fire = lambda p: desk.tell(Sent(p.serial, (p.start, p.start + (10 + late_ms) / 1000)))
    outcome = desk.task(Rule(at=1))
    assert outcome.interval_ms == pytest.approx(10 + late_ms)
    assert (outcome.interval_off, outcome.interval_from) == (off, "trigger times")
