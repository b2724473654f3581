"""Parallel ports, against stand-ins for their registers."""

import ctypes
import os
import sys
from contextlib import closing
from types import SimpleNamespace

import pytest

from bcicore.errors import UserError
from hardware.rig.file import Rig
from hardware.stimulators.controller import Stimulators
from hardware.triggers import parallel, ports
from tests.hardware.bench import ONE_UNIT, bench_maker  # noqa: F401


class InpOut:
    """An address with nothing behind it reads as all ones."""

    def __init__(self, registers):
        self.registers, self.written, self.running, self.shorted = registers, [], 1, 0

    def IsInpOutDriverOpen(self):
        return self.running

    def Inp32(self, address):
        return self.registers.get(address, 0xFF)

    def Out32(self, address, byte):
        self.written.append((address, byte))
        if address in self.registers:
            self.registers[address] = byte & ~self.shorted


@pytest.fixture
def card(monkeypatch):
    library = InpOut({0xD010: 0, 0xD012: 0x2C})
    monkeypatch.setattr(parallel, "sys", SimpleNamespace(platform="win32", maxsize=sys.maxsize))
    monkeypatch.setattr(ctypes, "WinDLL", lambda name: library, raising=False)
    return library


def pulse(bench, address):
    def opener(address, baud):
        return (bench.open_port if baud else ports.open_port)(address, baud)

    line = {"kind": "parallel", "port": address, "bit": 3, "fires": {"test": 0}}
    rig = Rig.model_validate(bench.sim.rig.model_dump() | {"triggers": {"test": line}})
    with closing(Stimulators(rig, ["test"], bench.sim, opener)) as stimulators:
        return stimulators.fire(bench.permit("test"))


def test_a_card_on_windows(make_bench, card):
    assert not pulse(make_bench(**ONE_UNIT), "0xD010").problem
    assert card.written == [(0xD012, 0x0C), (0xD010, 0), (0xD010, 8), (0xD010, 0), (0xD010, 0)]


def test_an_ecp_port_is_put_in_byte_mode(make_bench, card):
    card.registers = {0x378: 0, 0x37A: 0x0C, 0x77A: 0x75}
    pulse(make_bench(**ONE_UNIT), "LPT1")
    assert card.written[0] == (0x77A, 0x35)


def test_an_address_with_no_port_is_refused_before_any_line_rises(make_bench, card):
    with pytest.raises(UserError, match=r"reads back 255 for 0.*add-in card"):
        pulse(make_bench(**ONE_UNIT), "LPT1")
    assert {byte for address, byte in card.written if address == 0x378} == {0}


def test_a_line_that_does_not_read_back_counts_as_sent_and_is_lowered(make_bench, card):
    card.shorted = 8
    sent = pulse(make_bench(**ONE_UNIT), "0xD010")
    assert len(sent.times) == 1 and "reads back 0 for 8" in sent.problem
    assert card.written[-1] == (0xD010, 0)


def test_a_missing_driver_or_library_is_explained(make_bench, card, monkeypatch):
    def missing(name):
        raise FileNotFoundError(name)

    card.running = 0
    with pytest.raises(UserError, match="InpOut driver is not running"):
        pulse(make_bench(**ONE_UNIT), "LPT1")
    monkeypatch.setattr(ctypes, "WinDLL", missing)
    with pytest.raises(UserError, match=r"\.dll is missing.*System32"):
        pulse(make_bench(**ONE_UNIT), "LPT1")


def test_a_port_on_linux(make_bench, monkeypatch, tmp_path):
    requests, written = [], []

    def ioctl(file, request, data=None):
        requests.append(request)
        if request == 0x40017086:
            written.append(data[0])
        return bytes(written[-1:])

    (tmp_path / "parport0").touch()
    monkeypatch.setattr(parallel, "sys", SimpleNamespace(platform="linux"))
    monkeypatch.setitem(sys.modules, "fcntl", SimpleNamespace(ioctl=ioctl))
    assert not pulse(make_bench(**ONE_UNIT), os.fspath(tmp_path / "parport0")).problem
    assert (requests[0], requests[-1], written) == (0x708B, 0x80017085, [0, 8, 0, 0])
