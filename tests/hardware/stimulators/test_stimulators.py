"""Triggers, event codes, and the order in which ports open and close."""

import socket
from types import SimpleNamespace

import pytest
import serial
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from bcicore.errors import UserError
from hardware.rig.file import Rig
from hardware.stimulators.controller import Stimulators
from hardware.stimulators.magstim import frames
from hardware.triggers import ports
from hardware.triggers.lines import EventCodes, Outputs
from tests.hardware.bench import ONE_UNIT, bench_maker  # noqa: F401

TWO_UNITS = {"test": {"port": "COM1"}, "conditioning": {"port": "COM2"}}


def two_lines(**box):
    triggers = {
        unit: {"kind": "box", "port": "COM3", "bit": bit, "fires": {unit: 0}} | box
        for bit, unit in enumerate(TWO_UNITS)
    }
    return {"stimulators": TWO_UNITS, "triggers": triggers}


def armed(bench, rig=None):
    bench.connect("test", "conditioning", rig=rig)
    bench.order("arm", 60, "conditioning")
    bench.do("arm", 50)
    bench.run(0.1)
    return bench


def discharges(bench):
    bench.run(0.1)
    return [(unit, pytest.approx(time)) for unit, time in bench.logged("discharge", "unit", "time")]


def test_a_delay_generator_gives_the_pair_and_both_units_confirm_it(make_bench):
    bench = armed(make_bench())
    sent = bench.fire("pair", start=3.0)
    assert (sent.times, sent.problem) == ((3.0,), "")
    assert bench.sent_to(bench.box) == [b"\0", b"\1", b"\0"]
    bench.run(0.05)
    assert {state.status for state in bench.states.values()} == {"charging"}
    assert discharges(bench) == [("conditioning", 3), ("test", 3.01)]


def test_a_test_pulse_alone_leaves_the_other_coil_silent_and_needs_a_recharge(make_bench):
    bench = armed(make_bench())
    for start in (3.0, 3.5):
        bench.run(start - bench.sim.now())
        bench.fire("test")
    assert discharges(bench) == [("test", 3)]
    assert bench.logged("refused", "reason") == [("charging",)]


@pytest.mark.parametrize(
    ("box", "bytes_sent"),
    [({}, [2, 0, 1, 0]), ({"width_ms": 15}, [2, 3, 1, 0]), ({"resets_after_ms": 8}, [2, 1])],
)
def test_two_lines_give_a_pair(make_bench, box, bytes_sent):
    bench = armed(make_bench(**two_lines(**box)))
    sent = bench.fire("conditioning", ("test", 10), start=3.0)
    assert sent.times == pytest.approx((3, 3.01))
    assert list(b"".join(bench.sent_to(bench.box))) == [0, *bytes_sent]
    assert discharges(bench) == [("conditioning", 3), ("test", 3.01)]


def test_lines_that_rise_together_leave_in_one_byte(make_bench):
    bench = armed(make_bench(**two_lines(resets_after_ms=8)))
    bench.fire("conditioning", "test", start=3.0)
    assert sorted(discharges(bench)) == [("conditioning", 3), ("test", 3)]


def test_a_keep_alive_under_way_delays_a_command_but_no_line(make_bench):
    for rig, latest in (({}, 0), (ONE_UNIT, 0.02)):
        bench = make_bench(**rig).connect("test")
        bench.do("arm", 50)
        bench.run(2.401 - bench.sim.now())
        assert bench.sent_to("test")[-1] == frames.PARAMETERS
        (time,) = bench.fire("test").times
        assert latest / 2 <= round(time - 2.401, 6) <= latest
        bench.run(0.1)
        assert bench.states["test"].status == "charging"
    assert 0.008 <= bench.logged("discharge")[0]["time"] - time <= 0.0091


def test_used_expired_and_unknown_permits_send_nothing(make_bench):
    bench = armed(make_bench())
    used = bench.permit("test")
    assert bench.stimulators.fire(used).times
    expired = bench.permit("test")
    bench.run(3)
    refused = {
        "used": replace(used, expires=100.0),
        "passed": expired,
        "had passed": replace(bench.permit("test"), start=50.0),
        "no trigger line": bench.permit("test", "sham"),
    }
    for words, permit in refused.items():
        sent = bench.stimulators.fire(permit)
        assert sent.times == () and words in sent.problem
    assert len(discharges(bench)) == 1


def test_a_pair_by_commands_is_refused(make_bench):
    triggers = {unit: {"kind": "command", "fires": {unit: 0}} for unit in TWO_UNITS}
    bench = armed(make_bench(stimulators=TWO_UNITS, triggers=triggers))
    assert "jitter" in bench.fire("conditioning", ("test", 10)).problem
    assert not discharges(bench)


@pytest.mark.parametrize(("stall_at", "left"), [(3.0, 0), (3.01, 1)])
def test_a_stall_while_waiting_cancels_what_is_left(make_bench, monkeypatch, stall_at, left):
    bench = armed(make_bench(**two_lines()))
    wait = bench.sim.wait_until
    monkeypatch.setattr(bench.sim, "wait_until", lambda t: wait(t + 0.2 * (t == stall_at)))
    sent = bench.fire("conditioning", ("test", 10), start=3.0)
    assert len(sent.times) == len(discharges(bench)) == left and sent.problem
    assert bench.sent_to(bench.box)[-1] == b"\0"


def test_trigger_ports_open_and_close_only_in_standby(make_bench):
    bench = armed(make_bench())
    bench.stimulators.close()
    bench.stimulators.close()
    box = [index for index, (to, _) in enumerate(bench.wire) if to == bench.box]
    assert [bench.wire[index][1] for index in box] == ["open", b"\0", b"\0", "close"]
    for port in bench.ports.values():  # the sham unit too, which only shares the box
        assert (port, frames.DISARM) in bench.wire[: box[0]]
        assert (port, frames.DISARM) in bench.wire[box[1] : box[2]]
        assert bench.wire[box[3] :].count((port, frames.REMOTE_OFF)) == 1
    assert bench.logged("disarm", "cause") == [("command",)] * 2
    assert bench.fire("test").times == ()


def test_closing_waits_for_an_unreachable_unit_to_lapse(make_bench):
    bench = armed(make_bench())
    bench.unplugged |= {bench.ports["test"], bench.box}
    bench.stimulators.close()
    assert not any(unit.armed for unit in bench.sim.units.values())


def test_a_unit_not_in_use_is_disarmed_if_reachable_and_not_reported(make_bench):
    bench = make_bench()
    bench.sim.talk(bench.ports["conditioning"], frames.REMOTE_ON + frames.ARM)
    bench.unplugged.add(bench.ports["sham"])
    bench.connect("test")
    assert bench.logged("disarm", "unit", "cause") == [("conditioning", "command")]
    assert list(bench.states) == ["test"]


def test_a_missing_box_is_explained_and_leaves_the_units_free(make_bench):
    bench = make_bench()
    bench.unplugged.add(bench.box)
    with pytest.raises(UserError, match=r"Cannot open .* for triggers.*plugged in"):
        bench.connect("test")
    assert not any(unit.remote for unit in bench.sim.units.values())


def test_a_pulled_box_is_opened_again_only_in_standby(make_bench):
    bench = make_bench().connect("test")
    bench.do("arm", 50)
    bench.unplugged.add(bench.box)
    sent = bench.fire("test")
    assert sent.times == () and "cable" in sent.problem
    bench.unplugged.clear()
    bench.run(5)
    assert bench.wire.count((bench.box, "open")) == 1 and bench.fire("test").problem
    bench.do("disarm")
    bench.do("arm", 50)
    assert bench.fire("test").times


def test_codes_on_the_triggers_box_wait_their_turn_and_delay_nothing(make_bench):
    bench = armed(make_bench(codes={"port": "COM3", "mask": 0xF0}, **two_lines()))
    for value in (5, 5, 16):
        bench.stimulators.code(value)
    assert "16 does not fit" in bench.stimulators.code_problem
    now = bench.sim.now()
    bench.fire("test")
    assert discharges(bench) == [("test", now)]
    assert list(b"".join(bench.sent_to(bench.box))) == [0, 0x50, 0x51, 0x50, 0, 0x50, 0]


def test_codes_work_with_no_unit_and_outlive_a_pulled_cable(make_bench):
    bench = make_bench(codes={"port": "COM9", "mask": 255}).connect()
    bench.unplugged.add(bench.sim.rig.codes.port)
    bench.stimulators.code(7)
    assert "cable" in bench.stimulators.code_problem
    bench.unplugged.clear()
    bench.run(2.1)
    bench.stimulators.code(9)
    assert bench.logged("code", "lines") == [(9,)]
    assert not bench.states and not bench.sent_to("test")


def test_codes_may_not_hold_up_a_box_that_queues(make_bench):
    codes = {"port": "COM3", "mask": 0xF0, "resets_after_ms": 8}
    with pytest.raises(UserError, match="could delay a pulse"):
        make_bench(codes=codes, **two_lines(resets_after_ms=8)).connect("test")


@given(st.integers(1, 255), st.lists(st.integers(-3, 300), max_size=12), st.booleans())
def test_no_code_sets_a_line_outside_its_mask(mask, values, resets):
    written = bytearray()
    connection = ports.Connection("", 1, lambda *_: SimpleNamespace(write=written.extend))
    connection.open()
    codes = EventCodes(Outputs(connection, False, resets), mask, 0.01)
    for value in values:
        codes.send(value, 0.0)
    for second in range(1, 30):
        codes.tick(second)
    assert not any(byte & ~mask for byte in written)
    places = [place for place, bit in enumerate(f"{mask:08b}") if bit == "1"]
    read = [int("".join(f"{byte:08b}"[place] for place in places), 2) for byte in written if byte]
    assert read == [value for value in values if 0 < value < 2 ** len(places)]


def test_rts_is_low_on_opening_and_pulses_on_the_units_own_port(make_bench, monkeypatch):
    bench, levels = make_bench(**ONE_UNIT), []

    class Adapter(serial.SerialBase):
        in_waiting = 0

        def open(self):
            self.cable, self.is_open = bench.sim.open_port(bench.ports["test"]), True
            self.close = self.cable.close
            self._update_rts_state()

        def write(self, data):
            self.cable.write(data)
            return len(data)

        def read(self, size):
            return self.cable.read()

        def _update_rts_state(self):
            levels.append((bench.sim.now(), self.rts))

    monkeypatch.setattr(serial, "Serial", Adapter)
    line = {"kind": "rts", "port": "COM1", "fires": {"test": 0}}
    rig = Rig.model_validate(bench.sim.rig.model_dump() | ONE_UNIT | {"triggers": {"test": line}})
    stimulators = Stimulators(rig, ["test"], bench.sim)
    stimulators.fire(bench.permit("test", start=1.0))
    stimulators.close()
    assert [high for _, high in levels] == [False, False, True, False, False]
    assert [time for time, _ in levels[2:4]] == pytest.approx([1, 1.002])


def test_a_socket_port_sends_at_once_and_reports_a_hang_up():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = ports.open_port(f"socket://127.0.0.1:{listener.getsockname()[1]}#emulator", 9600)
        assert port._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
        with listener.accept()[0] as far:
            port.write(b"\xff\x11")
            assert (far.recv(9), port.read()) == (b"\xff\x11", b"")
    with pytest.raises(OSError):
        while True:
            port.read()
    port.close()


class WindowsPort(serial.SerialBase):
    """Fails as pyserial does on Windows once the adapter is pulled."""

    pulled, purged = False, False

    def open(self):
        WindowsPort.opened, self.is_open = self, True

    def _update_rts_state(self):
        pass

    @property
    def in_waiting(self):
        if self.pulled:
            raise serial.SerialException("ClearCommError failed")
        return 0

    def write(self, data):
        return 0 if self.pulled else len(data)

    def reset_output_buffer(self):
        self.purged = True


def test_a_failure_that_windows_keeps_quiet_about_is_reported(monkeypatch):
    monkeypatch.setattr(serial, "Serial", WindowsPort)
    port = ports.open_port("COM5", 9600)
    port.set_rts(True)
    port.write(b"\1")
    WindowsPort.opened.pulled = True
    with pytest.raises(OSError):
        port.set_rts(False)
    with pytest.raises(OSError):
        port.write(b"\1")
    assert WindowsPort.opened.purged


@pytest.mark.parametrize("foreseen", ["timed", "window", None])
def test_polls_keep_clear_of_a_fire_command_behind_a_slow_adapter(make_bench, foreseen):
    bench = make_bench(**ONE_UNIT)
    bench.latency = 0.016  # FTDI's timer
    bench.connect("test").do("arm", 20)
    waits = []
    for number in range(1, 13):
        moment = 4.0 * number + 0.005 * number  # ever further into a poll with a temperature
        bench.run(moment - bench.sim.now(), **({foreseen: moment} if foreseen else {}))
        waits += [time - moment for time in bench.fire("test", start=moment).times]
    assert len(waits) == 12 and not bench.logged("disarm")
    assert max(waits) < 1e-6 if foreseen else 0.025 < max(waits) < 0.05


def test_a_pulse_that_is_always_about_to_come_does_not_let_the_unit_lapse(make_bench):
    bench = make_bench(**ONE_UNIT).connect("test")
    bench.do("arm", 50)
    bench.run(10, window=0.0)
    assert bench.sim.units["test"].armed
