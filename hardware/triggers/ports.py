"""Serial and parallel ports with one common interface. Every failure is an OSError."""

import math
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

import serial

from hardware.triggers.parallel import ParallelPort

# On Windows every write waits for the device, so a stalled one must not block the loop.
# Elsewhere a write waits only if the system's own buffer is full.
_WRITE_TIMEOUT = 0.05 if sys.platform == "win32" else 1.0  # s
_REOPEN_AFTER = 2.0  # s; by then an armed unit that lapses has done so


class Port(Protocol):
    def write(self, data: bytes) -> None: ...

    def read(self) -> bytes:
        """The bytes that have arrived. It never waits."""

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
        with suppress(AttributeError, NotImplementedError, ValueError):  # only Linux has it
            self._port.set_low_latency_mode(True)  # an FTDI adapter's timer: 1 ms, not 16
        self._socket: socket.socket | None = getattr(self._port, "_socket", None)
        if (
            self._socket
        ):  # without this, a trigger would wait for the previous byte's acknowledgement
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def write(self, data: bytes) -> None:
        try:
            if self._port.write(data) != len(data):  # the only sign of an aborted write on Windows
                raise OSError("the write was cut short")
        except OSError:
            with suppress(Exception):  # otherwise the trigger could still be sent later
                self._port.reset_output_buffer()
            raise

    def read(self) -> bytes:
        return self._port.read(256)

    def set_rts(self, high: bool) -> None:
        self._port.rts = high
        # On Windows pyserial ignores a failure to set the line. This does fail if the port is gone.
        _ = self._port.in_waiting

    def close(self) -> None:
        if self._socket:  # pyserial's own close() sleeps for 0.3 s
            self._port.is_open = False
            self._socket.close()
        else:
            self._port.close()


class NoPort:
    """Stands in for the serial port of a unit that has none."""

    def write(self, data: bytes) -> None:
        pass

    def read(self) -> bytes:
        return b""

    def set_rts(self, high: bool) -> None:
        pass

    def close(self) -> None:
        pass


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
