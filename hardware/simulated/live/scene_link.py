"""Tells a live simulator what its participant sees, as lines of JSON."""

import socket
from contextlib import suppress
from urllib.parse import urlsplit

import msgspec

from bcicore.engine.scene import Sight
from hardware.rig.file import is_emulator

_CONNECTING = 1.0  # s; on loopback, a port that is open answers at once
_MOST_WAITING = 1_000_000  # bytes


class SceneLink:
    """`see` never waits or raises. With no simulator at `url`, it does nothing."""

    def __init__(self, url: str | None) -> None:
        self._socket: socket.socket | None = None
        self._waiting = b""
        if url and is_emulator(url):
            with suppress(OSError, ValueError):
                address = ("127.0.0.1", urlsplit(url).port or 0)
                self._socket = socket.create_connection(address, _CONNECTING)
                self._socket.setblocking(False)
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def see(self, sight: Sight) -> None:
        if self._socket is None:
            return
        if len(self._waiting) < _MOST_WAITING:
            self._waiting += msgspec.json.encode(sight, enc_hook=float) + b"\n"
        try:
            self._waiting = self._waiting[self._socket.send(self._waiting) :]
        except BlockingIOError:
            pass
        except OSError:
            self.close()

    def close(self) -> None:
        link, self._socket = self._socket, None
        if link:
            with suppress(OSError):
                link.close()
