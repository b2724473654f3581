"""The exact limits of arming by what a screen drew, of typing, and of a unit that is unsure."""

import pytest
from msgspec.structs import replace

from bcicore.engine import messages as m
from bcicore.engine.rules import Rule
from tests.bcicore.engine.desk import ENVELOPE, Desk


def armed_after(*messages):
    desk = Desk()
    desk.wait(2)
    desk.now = 2.0
    desk.tell(*messages, m.Key("arm"))
    return any(each.envelope for each in desk.all(m.Armed))


@pytest.mark.parametrize(
    ("time", "counts"), [(2.0, True), (1.5, True), (1.49, False), (2.1, False)]
)
def test_the_arm_key_counts_for_half_a_second_after_the_limits_were_drawn(time, counts):
    assert armed_after(m.Offer(ENVELOPE, True), m.Drawn(ENVELOPE, time)) == counts


def test_only_a_drawing_of_this_offer_counts():
    offer = m.Offer(ENVELOPE, True)
    assert not armed_after(offer)
    assert not armed_after(offer, m.Drawn(replace(ENVELOPE, pulses=9), 2.0))
    assert not armed_after(offer, m.Drawn(ENVELOPE, 2.0), offer)


def test_typing_stops_the_arm_key_and_the_pulse():
    assert not armed_after(m.Offer(ENVELOPE), m.Typing("note", True))
    desk = Desk().arm().begin()
    desk.tell(m.Typing("note", True))
    assert desk.task(Rule(at=0.5), 1).outcome == "typing"


@pytest.mark.parametrize(("status", "outcome"), [("unsure", "not ready"), ("charging", "fired")])
def test_a_unit_that_may_have_been_stopped_holds_back_the_other(status, outcome):
    desk = Desk().arm().begin()
    desk.tell(desk.state("conditioning", status))
    assert desk.task(Rule(at=0.5), 1).outcome == outcome


def test_a_problem_names_its_unit_once():
    desk = Desk().arm()
    desk.tell(desk.state("test", "lost", problem="The test unit is silent."))
    assert desk.all(m.Armed)[-1].reason == "The test unit is silent."
