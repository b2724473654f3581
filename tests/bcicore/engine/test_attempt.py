"""A rule and its pulse with no engine round them."""

from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from bcicore.engine import messages as m
from bcicore.engine.attempt import PendingRule, SentPulse
from bcicore.engine.feedback import Shown
from bcicore.engine.rules import Axis, Box, Rule
from bcicore.tms.emg.sweep import Sweep
from bcicore.tms.safety.interlock import Refusal, Request
from bcicore.tms.stimulus import Pulse, Stimulus
from bcicore.tms.units import Permit, Sent, UnitState
from tests.bcicore.engine.desk import ALONE, PAIR

RULE = Rule({"C3": (50.0, None)}, (0.5, 2.0))
BOTH = {"conditioning": 1.0, "test": 1.01}


def watch(rule=RULE, timed=None):
    return PendingRule(Shown(m.Phase(1, "task", 3), 10.0), rule, m.Prepare(PAIR, 1, timed))


def see(watching, end, now=None, erd=(60.0,), trial=1, length=1.0):
    feedback = SimpleNamespace(sites=("C3",), since=end - length, baseline_fault=None)
    value = m.Value(0, end - length, end, (1.0,), trial, erd=erd)
    return watching.see(value, feedback, True, now or end)


def test_a_box_is_open_at_a_clamped_edge():
    axis = Axis("C3", "left", (-60.0, 30.0, 70.0))
    assert axis.limits((-1, 0.5)) == (None, 50) and axis.limits((-0.5, 1)) == (-15, None)
    assert replace(axis, points=(70.0, 30.0, -60.0)).limits((-1, 0.5)) == (-15, None)
    assert [Axis("C3", "left", p).sign for p in ((0, 1, 2), (2, 1, 0))] == [1, -1]
    assert Axis("C3", "left", (0, 0.25, 1)).position(0.625) == 0.5
    with pytest.raises(ValueError):
        Rule(Box((axis, axis), ((0, 1),)).zone)


def test_a_value_asks_from_the_start_of_its_time_to_the_end():
    asked = [see(watch(), *times) for times in ((10.499,), (10.5,), (11.9, 12.0), (11.9, 12.001))]
    assert [request and request.wait for request in asked] == pytest.approx([None, 0.5, 1.9, None])
    assert asked[1] == Request(1, "eeg", PAIR, 10.5, 0.5, {"C3": 60}, 0.5)
    assert asked[2].before_cue == 0 and see(watch(), 10.5, length=2).before_cue == 0.75
    assert see(watch(), 11, trial=2) is see(watch(), 11, erd=None) is None
    assert see(watch(), 11, erd=(49.0,)) is None
    strict = watch(replace(RULE, after_cue_only=True))
    assert see(strict, 11) and not see(strict, 10.999)
    with pytest.raises(ValueError):
        see(watch(), 11, erd=(60.0, 60.0))


def test_the_timed_pulse_is_asked_for_just_ahead_and_carries_the_newest_erd():
    assert (watch().due, watch().timed()) == (12, None)
    watching = watch(replace(RULE, at=2.5), ALONE)
    assert watching.timed().erd == {} and watching.due == pytest.approx(12.496)
    see(watching, 11, erd=(5.0,))
    assert watching.timed() == Request(1, "timed", ALONE, 12.5, 2.5, {"C3": 5})
    assert watch(Rule(at=1, manual=True)).timed() == Request(1, "manual", PAIR, 11, 1)


def test_a_pulse_that_never_came_says_why():
    assert watch().unmet("why") == m.Outcome(1, "why", "eeg", PAIR)
    assert watch(Rule(at=1)).unmet("why").trigger == "timed"
    watching = watch()
    watching.refused = (request := see(watching, 11), Refusal(1, "ready", "too soon", "Wait."))
    assert watching.unmet("why") == m.Outcome(1, "too soon", "eeg", PAIR, request, detail="Wait.")


def shot(stimulus=PAIR, discharges=BOTH, times=(1.0,), problem="", lines=1):
    states = {"test": UnitState("test", "ready", 3), "sham": UnitState("sham", "charging", 3)}
    permit = Permit(1, (("line", 0.0),) * lines, 2.0)
    made = SentPulse(Request(1, "timed", stimulus, 1.0), permit, states)
    assert made.sent is None and made.pulses == []
    made.sent, made.discharges = Sent(1, times, problem), discharges
    return made


def test_only_a_ready_unit_that_recharges_by_itself_has_fired():
    made = shot(ALONE, {"test": 1.0})
    for state in (("test", "standby", 3), ("test", "charging", 4), ("sham", "charging", 3)):
        made.report(UnitState(*state))
    assert made.outcome(None).outcome == "unconfirmed"
    made.report(UnitState("test", "charging", 3))
    outcome = made.outcome(None)
    assert (outcome.outcome, outcome.confirmed) == ("fired", {"test": "unit's state"})
    assert (outcome.interval_ms, outcome.interval_off, outcome.detail) == (None, False, "")


def test_the_sweep_confirms_and_times_a_pair_and_the_first_problem_is_told():
    def told(made, seen=tuple(BOTH), **sweep):
        outcome = made.outcome(Sweep(seen=seen, seen_by="artefact", **sweep))
        return outcome.outcome, outcome.detail, outcome.interval_ms, outcome.interval_from

    assert shot().time == 1.0
    assert told(shot()) == ("fired", "", 10, "rig file")
    assert told(shot(discharges=BOTH | {"test": 1.0101234}, lines=2))[2:] == (
        10.123,
        "trigger times",
    )
    assert told(shot(), interval_ms=11.0) == ("fired", "", 11, "artefact")
    assert "8.9 ms apart" in told(shot(), interval_ms=8.9)[1]
    assert told(shot(), interval_ms=8.9, problem="EMG")[1] == "EMG"
    assert told(shot(problem="port"), problem="EMG")[1] == "port"
    assert told(shot(problem="port"), seen=())[:2] == ("unconfirmed", "port")
    assert "conditioning unit's" in told(shot(), seen=())[1]
    assert told(shot(ALONE))[0] == "wrong unit"
    assert shot(times=(1.0, 1.01)).outcome(None).sent == 1.0
    nothing = shot(discharges={}, times=()).outcome(None)
    assert (nothing.outcome, nothing.sent) == ("not sent", None)


def marked(made, *times, emptied=(), sweep=None):
    for time in times:
        made.marked(time)
    for unit in emptied:
        made.report(UnitState(unit, "charging", 3))
    return made.outcome(sweep)


def test_only_a_marker_at_the_right_time_confirms():
    def alone(*times):
        return marked(shot(ALONE, {"test": 1.0}), *times)

    for times in ((0.971,), (1.099,), (1.0, 1.0008), (0.969, 1.0)):
        assert (alone(*times).confirmed, alone(*times).detail) == ({"test": "marker"}, "")
    assert [alone(time).outcome for time in (0.7, 0.969, 1.101)] == ["unconfirmed"] * 3
    assert "300 ms late" in alone(1.3).detail and "late" not in alone(0.7).detail
    twice = alone(1.0, 1.001)
    assert twice.outcome == "unconfirmed" and "2 trigger outs in place of 1" in twice.detail


def test_one_trace_never_confirms_both_units_of_a_pair():
    assert marked(shot(), 1.003, 1.013).confirmed == dict.fromkeys(BOTH, "marker")
    assert marked(shot(), 1.0, 1.0).confirmed == {"conditioning": "marker"}
    assert marked(shot(), 1.0, 1.04).outcome == "unconfirmed"
    assert marked(shot(), 1.0, emptied=["test"]).confirmed == {"test": "unit's state"}
    lone = Sweep({"conditioning": 1.0}, "artefact")
    assert marked(shot(), emptied=["test"], sweep=lone).confirmed == {"test": "unit's state"}
    assert marked(shot(), 1.0, sweep=lone).confirmed == {"conditioning": "artefact"}
    assert marked(shot(), 1.0, 1.01, sweep=lone).outcome == "fired"


def test_a_marker_does_not_excuse_a_unit_that_should_have_stayed_silent():
    made = shot(Stimulus(Pulse("conditioning", 50)), {"conditioning": 1.0})
    assert marked(made, 1.0, emptied=["test"]).outcome == "wrong unit"


def test_an_edge_that_is_no_proof_is_explained():
    def detail(**sweep):
        return shot().outcome(Sweep(unproven={"test": 1.0}, lag_ms=-5.0, **sweep)).detail

    assert "-5 ms" in detail() and "trigger_mask" in detail()
    assert detail(problem="It shows late.").endswith("held? It shows late.")


def test_markers_at_the_very_limits():
    def alone(*times, at=0.0):
        return marked(shot(ALONE, {"test": at}), *times)

    assert [alone(*times).outcome for times in [(-0.03,), (0.1,), (0.0, 0.0009)]] == ["fired"] * 3
    assert "late" not in marked(shot(discharges={"conditioning": 0.0, "test": 0.01}), 0.1).detail
    assert " 900 ms late" in alone(5.9, at=5.0).detail
    assert marked(shot(), 1.0, 1.016).outcome == "fired"


def test_a_trace_for_each_pulse_confirms_a_unit_that_reported_nothing():
    assert marked(shot(), 1.0, 1.01, emptied=["test"]).outcome == "fired"
