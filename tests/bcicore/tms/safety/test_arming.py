import pytest
from msgspec.structs import replace

from bcicore.engine import messages as m
from bcicore.engine.rules import Rule
from bcicore.tms.safety.arming import Armed
from bcicore.tms.stimulus import Stimulus
from bcicore.tms.units import Order, Permit, Sent
from tests.bcicore.engine.desk import ENVELOPE, PAIR, TEST, Desk

TIMED = Rule(at=0.5)


def statuses(desk):
    return {state.status for state in desk.states.values()}


def test_the_arm_key_needs_an_envelope_on_show():
    desk = Desk()
    desk.tell(m.Key("arm"))
    for gone in (
        m.RetractOffer(),
        m.Prompt("Next?"),
        m.Prompt(),
        m.TrialStart(1, "block", 1),
        m.Ended("aborted"),
    ):
        desk.tell(m.Offer(ENVELOPE), gone, m.Key("arm"))
    assert not desk.all(Armed) and statuses(desk) == {"standby"}
    assert statuses(desk.arm()) == {"ready"}
    desk.tell(m.Key("disarm"), m.Key("arm"))
    assert statuses(desk) == {"standby"}


@pytest.mark.parametrize(
    "cause",
    [m.Key(key) for key in ("disarm", "pause", "menu", "skip", "abort")]
    + [m.Disarm("why"), m.Ended("failed"), m.Offer(ENVELOPE)],
)
def test_these_disarm_every_unit(cause):
    desk = Desk().arm()
    desk.tell(cause)
    assert statuses(desk) == {"standby"}
    assert desk.all(Armed)[-1].envelope is None and not desk.all(Armed)[-1].fault


@pytest.mark.parametrize("status", ["standby", "fault", "lost"])
def test_one_unit_dropping_out_disarms_the_other_until_a_new_key(status):
    desk = Desk().arm()
    desk.tell(desk.state("conditioning", status, problem="its cause"))
    desk.wait(70, stride=0.1)
    assert statuses(desk) == {"standby"}
    assert desk.all(Armed)[-1].fault and "conditioning" in desk.all(Armed)[-1].reason


def test_a_unit_armed_by_somebody_else_is_disarmed():
    desk = Desk().arm(replace(ENVELOPE, units={"test": ENVELOPE.units["test"]}))
    desk.tell(desk.state("conditioning", "charging"))
    assert desk.states["conditioning"].status == "standby"
    assert desk.states["test"].status == "ready"


def test_two_unconfirmed_pulses_in_a_row_withdraw_the_arming():
    desk, outcomes = Desk().arm(), []
    for desk.discharging in (False, True, False):
        outcomes.append(desk.begin().task(TIMED).outcome)
    assert outcomes == ["unconfirmed", "fired", "unconfirmed"] and statuses(desk) == {"ready"}
    desk.begin().task(TIMED)
    assert statuses(desk) == {"standby"} and "coil switch" in desk.all(Armed)[-1].reason


def test_a_unit_that_should_have_stayed_silent_withdraws_the_arming():
    desk = Desk().arm().begin()
    desk.phase("task", 3, rule=TIMED)
    desk.wait(0.6)
    desk.tell(desk.state("conditioning", "charging"))
    desk.wait(1)
    assert desk.all(m.Outcome)[-1].outcome == "wrong unit" and statuses(desk) == {"standby"}


def test_a_failed_trigger_port_withdraws_the_arming_and_spends_the_trial():
    desk = Desk().arm().begin()
    desk._fire = lambda permit: desk.tell(Sent(permit.serial, (), "The port failed."))
    assert desk.task(TIMED).outcome == "not sent"
    assert len(desk.all(Permit)) == 1 and desk.all(Armed)[-1].reason == "The port failed."


def test_a_power_outside_the_envelope_or_over_the_ceiling_never_reaches_a_unit():
    desk = Desk().arm()
    for intensity in (39, 71, 81, 70):
        desk.tell(m.Prepare(Stimulus(replace(TEST, intensity=intensity))))
    assert [order.power for order in desk.all(Order) if order.action == "power"] == [70]


def test_power_waits_for_the_pulse_before_it():
    desk = Desk().arm().begin()
    desk.phase("task", 1, rule=TIMED)
    desk.tell(m.TrialStart(2, "block", 2), m.Prepare(Stimulus(replace(TEST, intensity=45)), 2))
    desk.wait(0.9)
    assert desk.states["test"].power == 50 and desk.all(Permit)
    desk.wait(0.2)
    assert desk.states["test"].power == 45


def test_an_idle_unit_is_refreshed_between_trials_and_a_busy_one_is_not():
    desk = Desk().arm(replace(ENVELOPE, pulses=9))
    for _ in range(4):
        desk.begin().task(TIMED, 5)
    assert not [order for order in desk.all(Order) if order.action == "refresh"]
    desk.begin(PAIR)
    assert [o.unit for o in desk.all(Order) if o.action == "refresh"] == ["conditioning"]


def test_a_long_wait_refreshes_before_the_unit_would_time_out():
    desk = Desk().arm()
    desk.wait(58, stride=0.1)
    assert {o.unit for o in desk.all(Order) if o.action == "refresh"} == set(ENVELOPE.units)


def test_a_unit_that_never_gets_ready_is_given_up():
    desk = Desk().arm()
    desk.tell(desk.state("test", "charging"))
    desk.wait(14, stride=0.1)
    assert desk.all(Armed)[-1].envelope
    desk.wait(2)
    assert "did not get ready" in desk.all(Armed)[-1].reason


@pytest.mark.parametrize("what", ["beating", "flowing", "syncing"])
def test_a_lasting_fault_withdraws_the_arming_and_its_end_does_not_restore_it(what):
    desk = Desk().arm()
    desk.wait(1)
    setattr(desk, what, False)
    desk.wait(1.6)
    assert statuses(desk) == {"standby"} and desk.all(m.Trouble)[0].text
    setattr(desk, what, True)
    desk.wait(1)
    assert statuses(desk) == {"standby"} and desk.all(m.Trouble)[-1].text == ""


@pytest.mark.parametrize(("armed", "outcome"), [(True, "not ready"), (False, "fired")])
def test_a_unit_that_may_have_been_stopped_holds_back_those_armed_with_it(armed, outcome):
    units = ENVELOPE.units if armed else {"test": ENVELOPE.units["test"]}
    desk = Desk().arm(replace(ENVELOPE, units=units)).begin()
    desk.obeying = False
    desk.tell(desk.state("conditioning", "unsure"))
    assert (desk.all(Order)[-1].action == "disarm") != armed
    assert desk.task(Rule(at=0.5), 1.0).outcome == outcome
