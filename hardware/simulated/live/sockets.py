"""Loopback ports that say when each message arrived."""

import selectors
import socket
import struct
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

_SO_TIMESTAMPNS = 35  # Linux; the socket module lacks the name
_TIMESPEC = struct.Struct("ll")


class Arrival(NamedTuple):
    time: float
    port: int
    data: bytes
    client: socket.socket


class Sockets:
    """Listening ports. Like a serial port, each takes one client at a time."""

    def __init__(self, now: Callable[[], float]) -> None:
        self._now = now
        self._selector = selectors.DefaultSelector()
        self.clients: dict[int, socket.socket] = {}

    def listen(self) -> int:
        """Open a free port, and return its number."""
        listener = socket.create_server(("127.0.0.1", 0))
        listener.setblocking(False)
        if sys.platform == "linux":  # the kernel's stamp is right even if this process wakes late
            with suppress(OSError):
                listener.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        port = listener.getsockname()[1]
        self._selector.register(listener, selectors.EVENT_READ, (port, listener))
        return port

    def wait(self, seconds: float) -> None:
        self._selector.select(max(seconds, 0))

    def take(self) -> list[Arrival]:
        """What has arrived, oldest first. Never waits."""
        ready = [key.data for key, _ in self._selector.select(0)]
        callers = [(port, each) for port, each in ready if each is not self.clients.get(port)]
        arrivals = [self._read(*each) for each in ready if each not in callers]
        for port, listener in callers:
            if port in self.clients:  # its last client may have left only just now
                arrivals.append(self._read(port, self.clients[port]))
            self._accept(port, listener)
        return sorted(filter(None, arrivals), key=lambda arrival: arrival.time)

    def close(self) -> None:
        for key in list((self._selector.get_map() or {}).values()):
            key.data[1].close()
        self._selector.close()
        self.clients.clear()

    def _accept(self, port: int, listener: socket.socket) -> None:
        with suppress(OSError):
            client, _ = listener.accept()
            if port in self.clients:
                client.close()
                return
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.clients[port] = client
            self._selector.register(client, selectors.EVENT_READ, (port, client))

    def _read(self, port: int, client: socket.socket) -> Arrival | None:
        try:
            data, age = _receive(client)
        except BlockingIOError:
            return None
        except OSError:
            data = b""
        if data:
            return Arrival(self._now() - age, port, data, client)
        self._selector.unregister(self.clients.pop(port))
        client.close()
        return None


def _receive(client: socket.socket) -> tuple[bytes, float]:
    """Bytes, and how many seconds ago the last of them came. Only Linux reports that."""
    if sys.platform != "linux":
        return client.recv(65536), 0.0
    data, notes, _, _ = client.recvmsg(65536, socket.CMSG_SPACE(_TIMESPEC.size))
    for _, kind, note in notes:
        if kind == _SO_TIMESTAMPNS and len(note) == _TIMESPEC.size:
            seconds, nanoseconds = _TIMESPEC.unpack(note)
            return data, max(0, time.time_ns() - seconds * 10**9 - nanoseconds) / 1e9
    return data, 0.0
