"""Each case breaks one condition and no other, so it would fire if that condition were removed."""

import pytest
from msgspec.structs import replace

from bcicore.engine import messages as m
from bcicore.engine.rules import Rule
from bcicore.tms.safety.interlock import Interlock, Refusal
from bcicore.tms.stimulus import Stimulus
from bcicore.tms.units import Line, Permit, Unit
from tests.bcicore.engine.desk import ALONE, ENVELOPE, PAIR, TEST, WIRING, Desk

TIMED = Rule(at=0.1)
ON_ERD = Rule({"C3": (50.0, None)}, (0.0, 2.0))


def at(intensity):
    return Stimulus(replace(TEST, intensity=intensity))


def pulses_spent(desk):
    desk.arm(replace(ENVELOPE, pulses=1)).begin().task(TIMED)
    return desk.begin(), TIMED


def other_hemisphere(desk):
    return desk.arm().begin(Stimulus(replace(TEST, hemisphere="right"))), TIMED


def other_muscle(desk):
    return desk.arm().begin(Stimulus(replace(TEST, muscle="right_TA"))), TIMED


def charged_with_no_arming(desk):
    desk.obeying = False
    desk.tell(desk.state("test", "ready", power=50))
    desk.tell(desk.state("test", "ready", done=1))
    desk.engine._pulses.arming._ordered["test"] = 1  # as if it ignored every order to disarm
    return desk.begin(), TIMED


def forced_to(intensity, envelope=ENVELOPE):
    def case(desk):
        desk.arm(envelope).begin(at(intensity))
        desk.tell(desk.state("test", "ready", power=intensity))
        return desk, TIMED

    return case


def reads_back(**fields):
    def case(desk):
        desk.arm().begin().tell(desk.state("test", "ready", **fields))
        return desk, TIMED

    return case


def bistim(power_b, interval_ms):
    units = WIRING.units | {"test": Unit(bistim=True)}
    return lambda _: reads_back(power_b=power_b, interval_ms=interval_ms)(
        Desk(replace(WIRING, units=units))
    )


def charging(unit):
    def case(desk):
        desk.arm().begin(PAIR).tell(desk.state(unit, "charging"))
        return desk, TIMED

    return case


def unsettled(desk):
    desk.arm().obeying = False
    desk.begin(at(52)).tell(desk.state("test", "ready", power=52))
    return desk, TIMED


def too_soon(desk):
    desk.arm().begin().task(TIMED, 2.3)
    desk.trial += 1
    desk.tell(m.TrialStart(desk.trial, "block", 2), m.Prepare(ALONE, desk.trial))
    desk.wait(0.98)
    return desk, TIMED


def silent_unit_is_reached(_):
    lines = {"pair": Line({"conditioning": 0, "test": 10})}
    return Desk(replace(WIRING, lines=lines)).arm().begin(), TIMED


def stalled(what, seconds):
    def case(desk):
        setattr(desk.arm().begin(), what, False)
        desk.wait(seconds)
        return desk, TIMED

    return case


def second_pulse_of_a_trial(desk):
    desk.arm().begin().task(TIMED, 5)
    return desk, TIMED


def trial_not_on_disk(desk):
    desk.arm().wait(1)
    desk.syncing, desk.trial = False, 1
    desk.wait(0.1)
    desk.tell(m.TrialStart(1, "block", 1), m.Prepare(ALONE, 1))
    return desk, TIMED


def moment_missed(desk):
    desk.arm().begin()
    desk.tell(m.Phase(1, "task", 3, rule=TIMED), m.Flip(desk.now - 0.16, desk.now))
    return desk, None


def flat_line(desk):
    desk.arm().begin().amplitude = 0
    return desk, ON_ERD


def movement(desk):
    desk.arm().begin().amplitude = 400
    return desk, Rule({"C3": (None, -3000.0)}, (0.5, 1.0))


def artefact_in_baseline(desk):
    desk.arm().wait(5)
    desk.trial = 1
    desk.tell(m.TrialStart(1, "block", 1), m.Prepare(ALONE, 1))
    desk.phase("rest", 4, baseline=(1, 4))
    for desk.amplitude, seconds in ((10, 1.2), (300, 0.2), (10, 2.6), (4, 0)):
        desk.wait(seconds)
    return desk, ON_ERD


def late_window(desk):
    desk.arm().begin().amplitude = 4
    desk.wait(1.5)
    desk.phase("task", 3, rule=replace(ON_ERD, within=(0, 0.195)))
    desk.flowing = False
    desk.wait(0.18)  # the window that ended at 0.1 s is 10 ms too old
    desk.flowing = True
    desk.stream()
    desk.tell()
    return desk, None


CASES = {
    "armed": [
        (charged_with_no_arming, "not armed"),
        (pulses_spent, "no pulses left"),
        (other_hemisphere, "outside the envelope"),
        (other_muscle, "outside the envelope"),
    ],
    "as_set": [
        (forced_to(39), "outside the envelope"),
        (forced_to(71, replace(ENVELOPE, largest_step=30)), "outside the envelope"),  # ceiling
        (forced_to(61), "step too large"),
        (reads_back(power=51), "not as set"),
        (reads_back(power_b=30, interval_ms=10.0), "not as set"),
        (bistim(30, 10.0), "not as set"),
        (bistim(0, 0.0), "not as set"),
    ],
    "ready": [
        (charging("test"), "not ready"),
        (charging("conditioning"), "not ready"),
        (unsettled, "not ready"),
        (too_soon, "too soon"),
        (silent_unit_is_reached, "no trigger line"),
    ],
    "alive": [
        (stalled("beating", 0.42), "screen frozen"),
        (stalled("flowing", 0.2), "no EEG"),
        (stalled("syncing", 0.92), "not recording"),
    ],
    "once_and_on_time": [
        (second_pulse_of_a_trial, "already spent"),
        (trial_not_on_disk, "not recording"),
        (moment_missed, "too late"),
    ],
    "clean": [
        (flat_line, "unclean EEG"),
        (movement, "unclean EEG"),
        (artefact_in_baseline, "unclean EEG"),
        (late_window, "stale EEG"),
    ],
}
EVERY = [(condition, *case) for condition, cases in CASES.items() for case in cases]


def attempt(case):
    """The permits and refusals that the case's own rule leads to."""
    desk, rule = case(Desk())
    first = len(desk.said) if rule else 0
    if rule:
        desk.phase("task", 3, rule=rule)
    desk.wait(2.1)
    said = desk.said[first:]
    return [[each for each in said if isinstance(each, kind)] for kind in (Permit, Refusal)]


@pytest.mark.parametrize(("condition", "case", "reason"), EVERY)
def test_a_broken_condition_refuses_with_its_reason(condition, case, reason):
    permits, refusals = attempt(case)
    assert not permits
    assert {refusal.reason for refusal in refusals} == {reason}
    assert refusals[0].condition.replace(",", "").replace(" ", "_") == condition


@pytest.mark.parametrize(
    ("condition", "case"), [(c, case) for c, case, why in EVERY if why != "no trigger line"]
)
def test_only_that_condition_stands_in_the_way(condition, case, monkeypatch):
    monkeypatch.setattr(Interlock, condition, lambda *arguments: None)
    assert attempt(case)[0]


@pytest.mark.parametrize(
    "case",
    [
        forced_to(40),
        forced_to(60),
        forced_to(70, replace(ENVELOPE, largest_step=30)),
        bistim(0, 10.0),
        stalled("beating", 0.38),
        stalled("flowing", 0.15),
        stalled("syncing", 0.88),
    ],
)
def test_just_inside_each_limit_fires(case):
    permits, refusals = attempt(case)
    assert (len(permits), refusals) == (1, [])


def test_a_window_may_be_as_old_as_the_rig_declares():
    desk = Desk(delay=0.111).arm().begin()
    desk.amplitude = 4
    outcome = desk.task(ON_ERD)
    assert outcome.outcome == "fired"
    assert 0.111 <= outcome.sent - outcome.request.moment <= 0.14


def test_only_the_newest_of_several_windows_may_trigger():
    desk = Desk(delay=0.0).arm().begin()
    desk.engine._pulses.interlock._eeg_lag = 0.5  # a slow source, for which neither is too old
    desk.amplitude = 4
    desk.wait(1.5)
    desk.phase("task", 3, rule=ON_ERD)
    desk.wait(0.22, stride=0.22)
    assert [refusal.reason for refusal in desk.all(Refusal)] == ["stale EEG"]
    assert desk.all(m.Request)[-1].moment == pytest.approx(5.7)
    assert len(desk.all(Permit)) == 1
