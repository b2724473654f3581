"""The interlock and the arming with no engine round them, at the very edge of each limit."""

import math

import pytest
from msgspec.structs import replace

from bcicore.tms.safety.arming import Armed, Arming
from bcicore.tms.safety.interlock import Health, Interlock, Request
from bcicore.tms.stimulus import Stimulus
from bcicore.tms.units import Order, Permit, UnitState
from tests.bcicore.engine.desk import ALONE, ENVELOPE, PAIR, TEST, WIRING

TINY = 1e-6
ONLY_TEST = replace(ENVELOPE, units={"test": ENVELOPE.units["test"]})


def at(intensity):
    return Stimulus(replace(TEST, intensity=intensity))


def well(now=0.0, **fields):
    return Health(now, now, now, {"eeg": 0.0})._replace(**fields)


class Bare:
    """Armed at time 0, with trial 1 begun a while before."""

    def __init__(self, envelope=ENVELOPE, obey=True):
        self.arming = Arming(WIRING)
        self.interlock = Interlock(self.arming, 0.125)
        self.interlock.begin(1, well(-5.0))
        self.arming.offer(envelope)
        self.orders = self.arming.arm(0.0)[1:]
        if obey:
            self.obey(self.orders)

    def obey(self, orders, now=0.0):
        for order in orders:
            self.arming.report(UnitState(order.unit, "ready", order.serial, order.power), now)

    def ask(self, now=0.0, moment=None, trial=1, stimulus=ALONE, trigger="timed", **health):
        request = Request(trial, trigger, stimulus, now if moment is None else moment)
        self.answer = self.interlock.ask(request, stimulus, well(now, **health))
        return "permit" if isinstance(self.answer, Permit) else self.answer.reason

    def next(self, now, stimulus=ALONE, trial=2, **how):
        self.obey(self.arming.prepare(stimulus))
        self.interlock.begin(trial, well(now))
        return self.ask(now, trial=trial, stimulus=stimulus, **how)

    def keep(self, now, starting=False):
        return [(o.unit, o.action) for o in self.arming.keep(now, starting) if type(o) is Order]


@pytest.mark.parametrize(
    ("health", "limit", "reason"),
    [
        (lambda age: well(overdue={"eeg": age}), 0.25, "no EEG"),
        (lambda age: well(overdue={"eeg": 0, "emg": -age}), 0.25, "no EMG"),  # from the future
        (lambda age: well(synced=-age), 1.0, "not recording"),
        (lambda age: well(heartbeat=-age), 0.5, "screen frozen"),
    ],
)
def test_each_sign_of_life_has_its_limit_and_grace(health, limit, reason):
    assert health(limit).problem() is health(limit + 0.5).problem(0.5) is None
    assert health(limit + TINY).problem()[0] == reason == health(math.nan).problem()[0]
    assert health(limit + 0.5 + TINY).problem(0.5)[0] == reason


@pytest.mark.parametrize(
    ("trigger", "now", "answer"),
    [
        ("timed", 0.05, "permit"),
        ("timed", 0.05 + TINY, "too late"),
        ("timed", -0.1, "permit"),
        ("eeg", 0.05 + 0.125, "permit"),
        ("eeg", 0.05 + 0.125 + TINY, "stale EEG"),
        ("eeg", -0.05, "permit"),
        ("eeg", -0.05 - TINY, "stale EEG"),
    ],
)
def test_how_late_a_pulse_may_be(trigger, now, answer):
    bare = Bare()
    assert bare.ask(now, 0.0, trigger=trigger) == answer
    if answer == "permit":
        expires = 0.05 + 0.125 * (trigger == "eeg")
        assert bare.answer == Permit(1, (("test", 0),), expires, max(now, 0))


def test_the_interval_counts_from_the_permit_or_the_trigger_whichever_is_later():
    bare = Bare()
    bare.ask()
    bare.interlock.sent(-1.0)
    assert bare.next(4 - TINY) == "too soon"
    bare.interlock.sent(0.5)
    assert (bare.next(4.5 - TINY), bare.next(4.5)) == ("too soon", "permit")


def test_a_trial_must_have_begun_and_be_on_the_disk():
    bare = Bare()
    assert (bare.ask(trial=0), bare.ask(trial=2)) == ("already spent", "not recording")
    bare.interlock.begin(2, well(synced=-5.0))  # trial 1's last moment, after trial 2 has begun
    assert (bare.ask(trial=2, synced=-TINY), bare.ask()) == ("not recording", "permit")
    bare = Bare()
    bare.interlock.begin(2, well(synced=-5 - TINY))
    assert bare.ask() == "not recording"
    never = Interlock(bare.arming, 0.0)
    for _ in range(2):
        assert never.once_and_on_time(Request(1, "timed", ALONE, 0), well())[0] == "not recording"
        never.begin(2, well())


def test_a_step_counts_from_the_last_pulse_and_the_envelope_runs_out():
    bare = Bare(replace(ENVELOPE, pulses=3))
    assert bare.next(0, at(60)) == bare.next(4, at(70), 3) == bare.next(8, at(40), 4) == "permit"
    assert bare.next(12, at(40), 5) == "no pulses left"


def test_a_unit_outside_the_envelope_or_not_yet_heard_from_is_refused():
    assert Bare(ONLY_TEST).ask(stimulus=PAIR) == "outside the envelope"
    assert Bare(obey=False).ask() == "not ready"
    bare = Bare()
    bare.arming.prepare(at(55))
    assert bare.ask(stimulus=at(55)) == "not ready"  # its old reading says nothing
    bare.arming.withdraw("")
    assert bare.ask() == "not armed"


def test_arming_starts_under_the_ceiling_and_only_for_units_that_exist():
    high = replace(ONLY_TEST, units={"test": replace(ENVELOPE.units["test"], start=80)})
    assert Bare(high).orders == [Order("test", 1, "arm", 70)]
    arming = Arming(WIRING)
    assert arming.arm(0) == arming.keep(99, True) == arming.prepare(ALONE) == []
    assert arming.pulses_left == 0 and arming.offer(ENVELOPE) == []
    arming.offer(replace(ENVELOPE, units={"sham": ENVELOPE.units["test"]}))
    assert arming.arm(0) == []
    assert arming.withdraw("") == [Order(unit, 1, "disarm", 0) for unit in WIRING.units]


def test_a_power_is_ordered_once_and_for_armed_units_only():
    arming = Bare(ONLY_TEST).arming
    assert arming.prepare(PAIR) == []
    assert arming.prepare(at(40), at(45)) == [Order("test", 2, "power", 40)]
    assert arming.prepare(at(40)) == []


@pytest.mark.parametrize("status", ["standby", "fault", "lost"])
def test_only_a_lost_unit_is_judged_before_its_order_has_settled(status):
    arming = Bare(obey=False).arming
    assert bool(arming.report(UnitState("test", status), 0)) == (status == "lost")
    if status != "lost":
        assert arming.report(UnitState("test", status, 1), 0)[-1].fault


def test_a_unit_with_no_arming_is_told_once_to_disarm():
    arming = Arming(WIRING)
    assert arming.report(UnitState("test", "standby"), 0) == []
    assert arming.report(UnitState("test", "ready"), 0) == [Order("test", 1, "disarm")]
    assert arming.report(UnitState("test", "charging"), 0) == []


def test_misses_are_counted_anew_with_each_arming_and_after_each_hit():
    arming = Bare().arming
    for _ in range(2):
        for confirmed in (["test"], ["conditioning", "test"], []):
            assert arming.conclude(PAIR, confirmed, 0) == []
        assert arming.conclude(PAIR, ["test"], 0)[-1].fault
        assert arming.conclude(PAIR, [], 0) == []
        arming.offer(ENVELOPE)
        arming.arm(0)
    news = arming.conclude(ALONE, ["conditioning"], 0)[-1]
    assert news.fault and "The conditioning unit fired" in news.reason


@pytest.mark.parametrize(("starting", "limit"), [(True, 30), (False, 54)])
def test_when_an_idle_unit_is_refreshed(starting, limit):
    bare = Bare()
    bare.arming.conclude(ALONE, ["test"], 1.0)
    assert bare.keep(limit, starting) == []
    assert bare.keep(limit + 0.5, starting) == [("conditioning", "refresh")]
    bare.obey([Order("conditioning", 2, "refresh", 55)])
    bare.arming.report(UnitState("test", "charging", 1), limit + 1)
    assert bare.keep(limit + 2, starting) == []
    bare.obey(bare.orders[:1])
    bare.arming.prepare(at(45))
    assert bare.keep(limit + 2, starting) == []  # nor while an order is under way


def test_how_long_a_unit_may_charge():
    bare = Bare(obey=False)
    bare.arming.report(UnitState("test", "charging", 1), 10)
    assert bare.keep(15) == []
    *_, news = bare.arming.keep(15 + TINY, False)
    assert isinstance(news, Armed) and news.fault and "test unit" in news.reason
