"""One LSL stream of samples, in microvolts and on this computer's clock."""

import socket
import threading
from contextlib import suppress
from typing import Any

import numpy as np
from msgspec.structs import replace

from bcicore.errors import UserError
from bcicore.signal.channels import canonical, egi_vertex, matches
from bcicore.signal.streams import Array, StreamHeader
from hardware.lsl.chunks import LISTEN_SECONDS, Pull, measure_chunk
from hardware.lsl.header import overruled_channels, read_header
from hardware.lsl.search import fits, load_pylsl, visible
from hardware.rig.tables import StreamTable

TIMEOUT = 5.0  # s for a source to answer, and to send its first sample
_SILENCE = 1.0  # s without a sample, after which a restarted source is looked for
_BUFFER = 30  # s; small, because liblsl reserves the memory in advance
# The clock offset changes in small steps, because a jump would look like lost samples.
_SYNC_EVERY, _SYNC_STEP, _CLOCK_RESET = 0.1, 25e-6, 0.05


def full_info(info: Any) -> Any:
    """A stream's info with its channel descriptions, which a search leaves out."""
    return load_pylsl().StreamInlet(info, recover=False).info(TIMEOUT)


class OutletConnection:
    """A connection to one outlet. liblsl's own recovery is off: it could pick a wrong stream."""

    def __init__(self, info: Any, loopback: bool) -> None:
        self.inlet = load_pylsl().StreamInlet(info, _BUFFER, recover=False, as_numpy=True)
        self.info = self.inlet.info(TIMEOUT)
        same_name = self.info.hostname() == socket.gethostname()
        self.offset = 0.0 if loopback and same_name else self.inlet.time_correction(TIMEOUT)
        self._remote = not same_name or abs(self.offset) > _CLOCK_RESET
        if not self._remote:
            self.offset = 0.0  # the same computer has the same clock
        self._next_sync = 0.0
        self.lost = False

    def pull(self, timeout: float, at_least: int) -> tuple[Array, Array]:
        count = max(at_least, self.inlet.samples_available(), 1)
        data, stamps = self.inlet.pull_chunk(timeout, count)
        if more := self.inlet.samples_available():
            later, later_stamps = self.inlet.pull_chunk(0.0, more)
            return np.concatenate([data, later]), np.concatenate([stamps, later_stamps])
        return data, stamps

    def synchronise(self, now: float) -> None:
        if self._remote and now >= self._next_sync:
            self._next_sync = now + _SYNC_EVERY
            with suppress(RuntimeError):  # no estimate just now
                change = self.inlet.time_correction(0.0) - self.offset
                limited = max(-_SYNC_STEP, min(change, _SYNC_STEP))
                self.offset += change if abs(change) > _CLOCK_RESET else limited


class Inlet:
    """Reads one stream. Its stamps are moved to this clock but never smoothed, so gaps show.

    `role` is "eeg" or "emg", or None without a rig file. `force` is the force channel's label.
    """

    def __init__(
        self,
        role: str | None,
        given: StreamTable,
        info: Any,
        loopback: bool = False,
        force: str | None = None,
    ) -> None:
        self._role, self._given, self._loopback, self._force = role, given, loopback, force
        self._now = load_pylsl().local_clock
        self._search: threading.Thread | None = None
        self._retired: OutletConnection | None = None
        try:
            link = OutletConnection(info, loopback)
            self.header, self._factors = self._read_header(link)
            link.inlet.open_stream(TIMEOUT)
        except RuntimeError:  # pylsl's time-outs and losses
            raise UserError(
                f"The stream {self._given.name!r} is visible but does not answer. Restart its "
                f"program, and let it through the firewall of {info.hostname()}."
            ) from None
        self._link: OutletConnection | None = link
        self.overruled = overruled_channels(self._given, link.info, self.header)
        self._identity = _identity(self.header, self._factors)
        self._as_sent = bool((self._factors == 1).all())
        self._last_arrival = self._newest = self._now()
        try:
            self.header = self._completed_by_listening()
        except UserError:
            self.close()
            raise

    def pull(self, timeout: float = 0.0, at_least: int = 1) -> tuple[Array, Array] | None:
        """Every sample so far, once there are `at_least` or `timeout` s have passed.

        Gives (samples, channels) float32 µV and (samples,) s, or None if nothing came.
        """
        link, timeout = self._link, max(timeout, 0.0)
        if link is None:
            return None
        if link.lost:
            self._look_for_restart().join(timeout)
            return None
        try:
            data, stamps = link.pull(timeout, at_least)
        except RuntimeError:
            link.lost = True
            return None
        now = self._now()
        if not len(stamps):
            if now - self._last_arrival > _SILENCE:
                self._look_for_restart()
            return None
        link.synchronise(now)
        stamps += link.offset - self.header.delay
        self._last_arrival, self._newest = now, stamps[-1]
        if not self._as_sent:
            data = data * self._factors
        return data.astype(np.float32, copy=False), stamps

    def flush(self) -> None:
        self.pull()

    def close(self) -> None:
        self._link = self._retired = None

    def _read_header(self, link: OutletConnection) -> tuple[StreamHeader, Array]:
        return read_header(self._role, self._given, link.info, self._force)

    def _completed_by_listening(self) -> StreamHeader:
        """Add what no stream declares: its chunk length, and which channel is the reference."""
        header, first = self.header, self.pull(TIMEOUT)
        if first is None:
            raise UserError(
                f"The stream {header.name!r} is there but sends no samples. "
                "Start the acquisition in the amplifier's program."
            )
        given = self._given.chunk_ms
        chunk = given / 1000 if given else measure_chunk(self._listen, header.rate)
        reference = header.reference or _egi_reference(header.labels, first[0])
        return replace(header, chunk=chunk, reference=reference)

    def _listen(self) -> list[Pull]:
        """The pulls of the next LISTEN_SECONDS, with the stamps that the source gave."""
        self.flush()
        pulls, end = [], self._now() + LISTEN_SECONDS
        while self._now() < end:
            if pulled := self.pull(LISTEN_SECONDS):
                pulls.append((self._now(), pulled[1] + self.header.delay))
        return pulls

    def _look_for_restart(self) -> threading.Thread:
        """Search on another thread, because it takes a second or two and the loop cannot wait."""
        if self._search is None or not self._search.is_alive():
            self._search = threading.Thread(target=self._reconnect, name=f"find {self._role}")
            self._search.start()
        return self._search

    def _reconnect(self) -> None:
        old, arrival, self._retired = self._link, self._last_arrival, None
        with suppress(RuntimeError):
            found = [
                link for info in visible() if old and (link := self._restarted_link(old, info))
            ]
            if len(found) == 1:
                found[0].inlet.open_stream(TIMEOUT)
                if self._link is old and self._last_arrival == arrival:
                    # Closing a link can block, so keep the old one for this thread.
                    self._retired, self._link = old, found[0]

    def _restarted_link(self, old: OutletConnection, info: Any) -> OutletConnection | None:
        same = info.uid() == old.info.uid()
        if not fits(self._given, info) or (same and not old.lost) or self._link is not old:
            return None
        try:
            link = OutletConnection(info, self._loopback)
            identity = _identity(*self._read_header(link))
        except (RuntimeError, UserError):
            return None
        # A stream that ran together with ours is another amplifier, perhaps on another person.
        began = link.info.created_at() + link.offset
        restarted = same or began > min(self._newest, self._last_arrival) - _SILENCE
        return link if restarted and identity == self._identity else None


def _identity(header: StreamHeader, factors: Array) -> tuple[StreamHeader, list[float]]:
    return replace(header, source_id=""), factors.tolist()


def _egi_reference(labels: tuple[str, ...], data: Array) -> str | None:
    """The label of an EGI net's vertex channel, if that channel holds only zeros."""
    if egi_vertex([canonical(label) for label in labels]) == "CZ":
        return None
    return next((c for c in matches(labels, "Cz") if not data[:, labels.index(c)].any()), None)
