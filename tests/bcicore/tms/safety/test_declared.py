"""A block fires the stimuli that it declared and no others. A procedure keeps its range."""

import msgspec
import pytest
from msgspec.structs import replace

from bcicore.engine.rules import Rule
from bcicore.tms.stimulus import Stimulus
from bcicore.tms.units import Order
from tests.bcicore.engine.desk import ALONE, ENVELOPE, FIRST, PAIR, TEST, Desk

SHAM = replace(ALONE, sham=True)


def at(intensity):
    return Stimulus(replace(TEST, intensity=intensity))


def outcome(declared, stimulus):
    desk = Desk().arm(replace(ENVELOPE, stimuli=tuple(declared)))
    return desk.begin(stimulus).task(Rule(at=0.5), 1.0).outcome


@pytest.mark.parametrize(
    ("declared", "stimulus"),
    [
        ([ALONE], PAIR),
        ([PAIR], ALONE),
        ([at(45), at(55)], at(46)),
        ([at(45), at(55)], at(54)),
        ([SHAM], ALONE),
        ([ALONE], SHAM),
        ([replace(PAIR, interval_ms=10.01)], PAIR),
        ([Stimulus(TEST, replace(FIRST, intensity=54))], PAIR),
        ([Stimulus(FIRST, TEST)], PAIR),
        ([Stimulus(replace(TEST, intensity=45), FIRST), ALONE], PAIR),
    ],
)
def test_only_a_procedure_gives_what_was_not_declared(declared, stimulus):
    assert outcome(declared, stimulus) == "outside the envelope"
    assert outcome([], stimulus) == outcome([*declared, stimulus], stimulus) == "fired"


def test_words_and_a_single_pulses_interval_do_not_count():
    assert outcome([ALONE], Stimulus(replace(TEST, basis="other"), interval_ms=3.0)) == "fired"


@pytest.mark.parametrize(
    ("stimulus", "timed", "powers"),
    [(at(55), None, [55]), (at(54), None, []), (at(55), at(54), []), (at(54), at(55), [])],
)
def test_a_power_that_was_not_declared_never_reaches_a_unit(stimulus, timed, powers):
    desk = Desk().arm(replace(ENVELOPE, stimuli=(ALONE, at(55)))).begin(stimulus, timed)
    assert [order.power for order in desk.all(Order) if order.action == "power"] == powers


def test_an_envelope_that_declares_nothing_is_written_as_it_always_was():
    assert list(msgspec.to_builtins(ENVELOPE)) == ["units", "largest_step", "pulses"]
