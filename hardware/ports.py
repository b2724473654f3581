"""Serial and parallel ports behind one small face. Every failure is an OSError."""

import ctypes
import math
import os
import re
import socket
import struct
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

import serial

_WRITE_TIMEOUT = 1.0  # s; a write waits only if the system's own buffer is full
_REOPEN_AFTER = 2.0  # s; by then a unit that was armed has lapsed into standby
_LPT_ADDRESSES = {"1": 0x378, "2": 0x278, "3": 0x3BC}
_PPCLAIM, _PPWDATA, _PPDATADIR = 0x708B, 0x40017086, 0x40047090  # from linux/ppdev.h


class Port(Protocol):
    def write(self, data: bytes) -> None: ...

    def read(self) -> bytes:
        """What has arrived. Never waits."""

    def set_rts(self, high: bool) -> None: ...

    def close(self) -> None: ...


OpenPort = Callable[[str, int | None], Port]  # address, and baud (None for a parallel port)


def open_port(address: str, baud: int | None) -> Port:
    return ParallelPort(address) if baud is None else SerialPort(address, baud)


class SerialPort:
    def __init__(self, address: str, baud: int) -> None:
        try:
            self._port = serial.serial_for_url(
                address, baud, timeout=0, write_timeout=_WRITE_TIMEOUT, do_not_open=True
            )
            self._port.rts = False  # pyserial would raise it on opening, and that is a trigger
            self._port.exclusive = True
            self._port.open()
        except Exception as error:  # pyserial also lets ValueError and termios.error through
            raise OSError(str(error)) from None
        self._socket: socket.socket | None = getattr(self._port, "_socket", None)
        if self._socket:  # or a trigger would wait for the previous byte's acknowledgement
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def read(self) -> bytes:
        return self._port.read(256)

    def set_rts(self, high: bool) -> None:
        self._port.rts = high

    def close(self) -> None:
        if self._socket:  # pyserial's own way sleeps for 0.3 s
            self._port.is_open = False
            self._socket.close()
        else:
            self._port.close()


class ParallelPort:
    """The data pins, 2 to 9: through InpOut on Windows, and ppdev on Linux."""

    def __init__(self, address: str) -> None:
        self._file: int | None = None
        if sys.platform == "win32":
            self._put = _inpout(address)
        elif sys.platform == "linux":
            self._file = os.open(address, os.O_RDWR)
            try:
                self._put = _ppdev(self._file)
            except OSError:
                self.close()
                raise
        else:
            raise OSError("this system has no parallel ports")

    def write(self, data: bytes) -> None:
        for byte in data:
            self._put(byte)

    def read(self) -> bytes:
        return b""

    def set_rts(self, high: bool) -> None:
        raise OSError("a parallel port has no RTS line")

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            os.close(file)


def _inpout(address: str) -> Callable[[int], object]:
    if lpt := re.fullmatch(r"LPT([123]):?", address, re.IGNORECASE):
        base = _LPT_ADDRESSES[lpt[1]]
    elif re.fullmatch(r"0x[0-9a-f]{3,4}", address, re.IGNORECASE):
        base = int(address, 16)
    else:
        raise OSError("give its address as Device Manager shows it, such as 0x0378")
    name = "inpoutx64" if sys.maxsize > 2**32 else "inpout32"
    try:
        library = getattr(ctypes, "WinDLL")(name)  # noqa: B009
    except OSError:
        raise OSError(f"{name}.dll is missing, so install the InpOut driver") from None
    if not library.IsInpOutDriverOpen():  # it would take every write, and do nothing
        raise OSError("the InpOut driver is not running, so install it as administrator")
    library.Out32(base + 2, library.Inp32(base + 2) & 0xDF)  # the pins are outputs
    return lambda byte: library.Out32(base, byte)


def _ppdev(file: int) -> Callable[[int], object]:
    import fcntl

    fcntl.ioctl(file, _PPCLAIM)
    fcntl.ioctl(file, _PPDATADIR, struct.pack("i", 0))
    return lambda byte: fcntl.ioctl(file, _PPWDATA, bytes([byte]))


class Connection:
    """A port that may fail, as when its USB adapter is pulled, and be opened again."""

    def __init__(self, address: str, baud: int | None, opener: OpenPort) -> None:
        self.address, self._baud, self._opener = address, baud, opener
        self.retry_at = math.inf
        self._port: Port | None = None

    @property
    def is_open(self) -> bool:
        return self._port is not None

    @property
    def port(self) -> Port:
        if self._port is None:
            raise OSError("the port is closed")
        return self._port

    def open(self) -> None:
        self._port, self.retry_at = self._opener(self.address, self._baud), math.inf

    def fail(self, now: float) -> None:
        self.close()
        self.retry_at = now + _REOPEN_AFTER

    def close(self) -> None:
        port, self._port = self._port, None
        if port:
            with suppress(OSError):
                port.close()
