"""The driver against the emulator, and against ports that misbehave."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bcicore.errors import UserError
from bcicore.tms.units import Order, UnitState
from hardware.rig.file import Rig
from hardware.rig.tables import Stimulator
from hardware.stimulators.drivers import DRIVERS
from hardware.stimulators.magstim import frames
from tests.hardware.bench import BISTIM, ONE_UNIT, Bench, bench_maker  # noqa: F401

HEX = bytes.fromhex
POLLS = (HEX("4A 40 75"), HEX("46 40 79"))


def commands(bench):
    return [data.hex(" ").upper() for data in bench.sent_to("test") if data not in POLLS]


def test_a_session_sends_the_documented_bytes(make_bench):
    bench = make_bench(**ONE_UNIT).connect("test")
    bench.do("power", 100)
    bench.do("arm", 50)
    bench.fire("test")
    bench.stimulators.close()
    assert commands(bench) == [
        *("45 41 79", "51 40 6E", "58 40 67", "40 31 30 30 2E", "40 30 35 30 2A"),
        *("45 42 78", "45 48 72", "45 41 79", "52 40 6D"),
    ]
    assert set(POLLS) <= set(bench.sent_to("test"))
    assert frames.power_b(60) == HEX("41 30 36 30 28")


def test_replies_captured_from_a_real_bistim_are_read():
    parameters = HEX("4A 09 30 33 30 30 33 30 30 31 30 F5")
    assert frames.find_reply(frames.PARAMETERS, parameters) == (0x09, (30, 30, 10))
    assert frames.find_reply(frames.MODE, HEX("58 09 34 6A")) == (0x09, (4,))
    for end in range(len(parameters)):
        assert frames.find_reply(frames.PARAMETERS, parameters[:end]) is None


@given(st.integers(0, 11), st.integers(1, 255))
def test_a_reply_with_one_wrong_byte_gives_no_reading(place, flip):
    reply = bytearray(HEX("4A 89 30 35 30 30 36 30 30 31 30 70"))
    reply[place] ^= flip
    found = frames.find_reply(frames.PARAMETERS, bytes(reply))
    assert found is None or found.refused


@given(st.lists(st.binary(max_size=14), max_size=40))
def test_noise_never_makes_the_driver_arm_or_fire(noise):
    driver, sent = DRIVERS["bistim"]("test", Stimulator(port="COM1", model="bistim")), []
    for step, data in enumerate(noise):
        driver.receive(data, step / 10)
        sent.append(driver.send(step / 10))
    assert not {frames.ARM, frames.FIRE} & set(sent)


@pytest.mark.parametrize("status_after", [False, True])
def test_orders_are_done_with_a_fresh_reading_in_either_status_order(make_bench, status_after):
    bench = make_bench(**ONE_UNIT)
    bench.sim.units["test"].status_after = status_after
    bench.connect("test")
    assert bench.history == [UnitState("test", "standby", 0, 30, temperature=22.0)]
    assert bench.do("power", 40) == UnitState("test", "standby", 1, 40, temperature=22.0)
    assert bench.do("arm", 60) == UnitState("test", "ready", 2, 60, temperature=22.0)
    assert bench.do("arm", 65) == UnitState("test", "ready", 3, 65, temperature=22.0)
    assert bench.do("disarm") == UnitState("test", "standby", 4, 65, temperature=22.0)


def test_lowering_the_power_is_done_only_when_the_charge_has_followed(make_bench):
    bench = make_bench(**ONE_UNIT).connect("test")
    bench.do("arm", 60)
    began = bench.sim.now()
    assert bench.do("power", 40).status == "ready"
    assert 2 < bench.sim.now() - began < 2.5
    assert bench.history[-2].status == "charging" or bench.history[-3].status == "charging"


def test_a_bistim_left_in_high_resolution_gives_one_pulse(make_bench):
    bench = make_bench(**BISTIM)
    unit = bench.sim.units["test"]
    unit.high_resolution, unit.interval = True, 25
    state = bench.connect("test").do("arm", 50)
    assert (state.status, state.power, state.power_b, state.interval_ms) == ("ready", 50, 0, 10)
    assert not unit.high_resolution
    assert {"5A 40 65", "43 30 31 30 2B"} <= set(commands(bench))
    bench.fire("test")
    bench.run(1)
    assert bench.logged("discharge", "power") == [(50,)]


@pytest.mark.parametrize(
    ("really", "said", "fix"), [(BISTIM, "200", '"bistim"'), (ONE_UNIT, "bistim", '"200"')]
)
def test_the_wrong_model_is_refused(make_bench, really, said, fix):
    bench = make_bench(**really)
    rig = bench.sim.rig.model_dump()
    rig["stimulators"]["test"]["model"] = said
    with pytest.raises(UserError, match=f"model = {fix}"):
        bench.connect("test", rig=Rig.model_validate(rig))


def test_a_bistim_left_discharging_both_halves_does_not_pass_for_a_200(make_bench):
    bench = make_bench(**BISTIM)
    bench.sim.units["test"].power_b = bench.sim.units["test"].interval = 0  # as a 200² reads
    rig = bench.sim.rig.model_dump()
    rig["stimulators"]["test"]["model"] = "200"
    state = bench.connect("test", rig=Rig.model_validate(rig)).do("arm", 50)
    assert state.status == "fault" and 'model = "bistim"' in state.problem
    assert not bench.logged("arm")


def test_a_unit_without_a_thermometer_works(make_bench):
    bench = make_bench(**ONE_UNIT)
    unit = bench.sim.units["test"]
    unit.commands = unit.commands.replace(b"F", b"")
    assert bench.connect("test").do("arm", 50) == UnitState("test", "ready", 1, 50)
    bench.run(10)
    assert bench.states["test"].status == "ready"


def test_stray_bytes_are_skipped(make_bench):
    bench = make_bench(**ONE_UNIT)
    bench.incoming[bench.ports["test"]] = lambda data: b"\0J?" + data + b"\0"
    assert bench.connect("test").do("arm", 50).status == "ready"


def test_one_lost_reply_is_asked_for_again(make_bench):
    bench = make_bench(**ONE_UNIT).connect("test")
    bench.do("arm", 50)
    lost = []
    bench.outgoing[bench.ports["test"]] = lambda data: data if lost else lost.append(data) or b""
    bench.run(3)
    assert lost and bench.states["test"].status == "ready"


def test_an_unanswered_fire_command_is_never_repeated(make_bench):
    bench = make_bench(**ONE_UNIT).connect("test")
    bench.do("arm", 50)
    bench.outgoing[bench.ports["test"]] = lambda data: b"" if data == frames.FIRE else data
    bench.fire("test")
    bench.run(5)
    assert bench.sent_to("test").count(frames.FIRE) == 1
    assert not bench.logged("discharge")


def test_a_refused_power_is_not_followed_by_arming(make_bench):
    bench = make_bench(**ONE_UNIT).connect("test")
    bench.outgoing[bench.ports["test"]] = lambda data: data.replace(b"@050", b"@051")
    state = bench.do("arm", 50)
    assert (state.status, state.power) == ("standby", 30)


@pytest.mark.parametrize(
    ("spoil", "hint"),
    [
        (lambda data, sent: b"", "does not answer. .*cable.*port.*unlock code"),
        (lambda data, sent: sent if data else b"", "only echoes"),
        (lambda data, sent: data[:2], r"broken reply \(45 09\).*cable.*port.*unlock code"),
    ],
    ids=["silent", "echo", "half"],
)
def test_a_bad_port_times_out_with_a_hint_and_nothing_open(make_bench, spoil, hint):
    bench = make_bench()
    bench.incoming[bench.ports["test"]] = lambda data: spoil(
        data, b"".join(bench.sent_to("test")[-1:])
    )
    with pytest.raises(UserError, match=hint):
        bench.connect("test", "conditioning")
    assert bench.sim.now() < 2
    assert (bench.box, "open") not in bench.wire
    opened, closed = ({to for to, data in bench.wire if data == d} for d in ("open", "close"))
    assert opened == closed != set()


def test_a_unit_found_armed_is_disarmed(make_bench):
    bench = make_bench(**ONE_UNIT)
    bench.sim.talk(bench.ports["test"], frames.REMOTE_ON + frames.ARM)
    assert bench.connect("test").states["test"].status == "standby"
    assert bench.logged("disarm", "cause") == [("command",)]


def test_disarm_leaves_at_once_and_cancels_earlier_orders(make_bench):
    bench = make_bench(**ONE_UNIT).connect("test")
    bench.order("arm", 50)
    bench.order("arm", 70)
    bench.run(0.9)
    assert bench.sim.units["test"].armed
    bench.order("disarm")
    assert not bench.sim.units["test"].armed
    bench.run(3)
    assert bench.states["test"] == UnitState("test", "standby", 3, 50, temperature=22.0)


def test_an_idle_unit_disarms_after_a_minute_unless_refreshed(make_bench):
    bench = make_bench().connect("test", "conditioning")
    bench.do("arm", 50)
    bench.do("arm", 50, "conditioning")
    assert bench.run(40) < 40 * 6  # three units share their wake-ups
    assert bench.do("refresh").status == "ready"
    bench.run(25)
    assert [state.status for state in bench.states.values()] == ["ready", "standby"]
    assert ("conditioning", "idle") in bench.logged("disarm", "unit", "cause")
    assert bench.do("refresh", unit="conditioning").status == "standby"


@pytest.mark.parametrize("frozen", [1.2, 12])
def test_a_frozen_loop_lets_the_unit_lapse_and_only_an_order_arms_it_again(make_bench, frozen):
    bench = make_bench(**ONE_UNIT).connect("test")
    bench.do("arm", 50)
    bench.freeze(frozen)
    assert bench.logged("disarm", "cause") == [("lapse",)]
    assert bench.do("refresh").status == "standby"
    bench.run(3)
    assert len(bench.logged("arm")) == 1
    bench.freeze(frozen)
    assert bench.do("arm", 55).status == "ready"


@pytest.mark.parametrize("kind", ["self_disarm", "stop_button"])
def test_a_standby_that_nobody_ordered_is_reported_and_holds(make_bench, kind):
    bench = make_bench(faults=[{"kind": kind, "at": 3}]).connect("test")
    bench.do("arm", 50)
    bench.run(3.45 - bench.sim.now())
    assert bench.states["test"].status == "standby"
    assert bench.do("refresh").status == "standby"
    assert bench.logged("disarm", "cause", "time") == [(kind, 3)]


def test_pulses_warm_the_coil_until_it_cuts_out_and_it_cools(make_bench):
    bench = make_bench(faults=[{"kind": "overheat", "size": 39}]).connect("test")
    bench.do("arm", 100)
    for _ in range(6):
        bench.fire("test")
        bench.run(3)
    state = bench.states["test"]
    assert (state.status, state.temperature) == ("fault", 40) and "too hot" in state.problem
    assert bench.logged("disarm", "cause") == [("overheat",)]
    assert bench.logged("refused", "reason") == [("standby",)] * (
        6 - len(bench.logged("discharge"))
    )
    bench.run(80)
    assert bench.states["test"].temperature <= 38
    assert bench.do("arm", 50).status == "ready"


def test_an_overheated_coil_will_not_arm(make_bench):
    bench = make_bench(faults=[{"kind": "overheat"}]).connect("test")
    assert bench.do("arm", 50).status == "fault"
    assert not bench.logged("arm")


def test_a_unit_that_is_not_ready_turns_a_pair_into_one_pulse(make_bench):
    fault = {"kind": "not_ready", "unit": "conditioning", "duration": 5}
    bench = make_bench(faults=[fault]).connect("test", "conditioning")
    bench.do("arm", 50)
    assert bench.do("arm", 50, "conditioning").status == "charging"
    bench.fire("pair")
    bench.run(3)
    assert bench.logged("discharge", "unit") == [("test",)]
    assert bench.logged("refused", "unit", "reason") == [("conditioning", "charging")]
    assert bench.states["conditioning"].status == "ready"


@pytest.mark.parametrize("rig", [{}, ONE_UNIT], ids=["box", "command"])
def test_a_coil_switch_not_held_leaves_the_pulse_unconfirmed(make_bench, rig):
    bench = make_bench(faults=[{"kind": "coil_switch"}], **rig).connect("test")
    bench.do("arm", 50)
    bench.history.clear()
    assert bench.fire("test").times
    bench.run(1)
    assert not bench.history
    assert bench.logged("refused", "reason") == [("coil_switch",)]


def test_a_pulled_cable_is_lost_and_found_in_standby(make_bench):
    fault = {"kind": "pulled_cable", "pulse": 1, "at": 2, "duration": 4}
    bench = make_bench(faults=[fault]).connect("test")
    bench.do("arm", 50)
    bench.fire("test")
    bench.run(3.1)
    assert bench.states["test"].status == "lost" and "cable" in bench.states["test"].problem
    assert bench.do("arm", 60).status == "lost"
    bench.run(5)
    assert (bench.states["test"].status, bench.states["test"].power) == ("standby", 50)
    assert bench.logged("disarm", "cause") == [("lapse",)]
    assert bench.do("arm", 60).status == "ready"


def test_a_unit_that_hears_but_cannot_answer_is_not_kept_armed(make_bench):
    bench = make_bench().connect("test")
    bench.do("arm", 50)
    bench.incoming[bench.ports["test"]] = lambda data: b""
    bench.run(1.5)
    assert bench.states["test"].status == "lost"
    assert not bench.sim.units["test"].armed


def test_a_pulled_usb_adapter_is_opened_again(make_bench):
    bench = make_bench().connect("test")
    bench.do("arm", 50)
    bench.unplugged.add(bench.ports["test"])
    bench.run(5)
    assert "USB" in bench.states["test"].problem
    bench.unplugged.clear()
    bench.run(3)
    assert bench.states["test"].status == "standby"


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(["arm", "power", "refresh", "disarm"]),
            st.integers(40, 50),
            st.sampled_from([0.001, 0.025, 0.045, 0.3, 1.5]),
        ),
        max_size=6,
    )
)
def test_after_a_disarm_only_an_arm_order_arms(tmp_path_factory, orders):
    bench = Bench(tmp_path_factory.mktemp("bench"), **ONE_UNIT).connect("test")
    may_be_armed = False
    for action, power, seconds in [*orders, ("power", 45, 12)]:
        bench.order(action, power)
        bench.run(max(seconds, 0.025 * (action == "disarm")))
        may_be_armed = action == "arm" or (may_be_armed and action != "disarm")
        assert may_be_armed or not bench.sim.units["test"].armed
    bench.sim.close()
    state = bench.states["test"]
    assert (state.done, state.power, state.status == "ready") == (bench.serial, 45, may_be_armed)


def test_a_unit_that_is_not_in_use_takes_no_order(make_bench):
    with pytest.raises(ValueError, match="sham"):
        make_bench().connect("test").stimulators.order(Order("sham", 1, "arm", 50))


def test_an_unanswered_arm_command_is_never_repeated(make_bench):
    bench = make_bench(**ONE_UNIT).connect("test")
    bench.outgoing[bench.ports["test"]] = lambda data: b"" if data == frames.ARM else data
    assert bench.do("arm", 50).status == "standby"
    assert bench.sent_to("test").count(frames.ARM) == 1


def test_an_order_to_a_lost_unit_does_not_wait_for_its_return(make_bench):
    bench = make_bench(**ONE_UNIT).connect("test")
    bench.unplugged.add(bench.ports["test"])
    bench.run(1)
    bench.order("arm", 50)
    bench.unplugged.clear()
    bench.run(5)
    assert (bench.states["test"].status, bench.states["test"].done) == ("standby", 1)
