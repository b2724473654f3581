"""Reads an amplifier's marker stream, to find the markers of the stimulators' trigger out."""

import re
import threading
from contextlib import suppress
from typing import Any

from bcicore.errors import UserError
from hardware.lsl.inlet import TIMEOUT, OutletConnection
from hardware.lsl.search import choose, fits, load_pylsl, search, visible
from hardware.rig.file import Rig
from hardware.rig.tables import StreamTable

_MOST_AT_ONCE = 100  # markers, so that a burst of them cannot delay the loop
_RDA_PREFIX = re.compile(r"^mk\d+=")  # BrainVision RDA numbers its markers


class TriggerMarkers:
    """Only the constructor waits. `role` is the table of the rig that names the marker stream."""

    def __init__(self, role: str, rig: Rig) -> None:
        self._given, self._loopback = rig.streams[role], rig.loopback
        wanted = {"name": self._given.marker_stream, "host": self._given.host}
        self._wanted = StreamTable.model_validate(wanted)
        self._now = load_pylsl().local_clock
        self._previous = 0
        self._search: threading.Thread | None = None
        self._closed = False
        self.name = self._wanted.name
        info = choose(role, self._wanted, search([self._wanted]))
        if info.nominal_srate() > 0 or info.channel_count() != 1:
            raise UserError(
                f"{self.name!r} is not a marker stream: those have one channel and no fixed rate. "
                f"Correct marker_stream under [{role}], or use trigger_channel for samples."
            )
        try:
            self._link = self._connect(info)
        except RuntimeError:  # pylsl's time-outs and losses
            raise UserError(
                f"The marker stream {self.name!r} is visible but does not answer. Restart its "
                f"program, and let it through the firewall of {info.hostname()}."
            ) from None

    @property
    def lost(self) -> bool:
        return self._link.lost

    def pull(self) -> list[float]:
        """When each new trigger out was marked, on this computer's clock."""
        link, times = self._link, []
        if link.lost:
            self._look_for_restart()
            return []
        link.synchronise(self._now())
        for _ in range(_MOST_AT_ONCE):
            try:
                sample, stamp = link.inlet.pull_sample(0.0)
            except RuntimeError:
                link.lost = True
                break
            if stamp is None:
                break
            # A stamp from another clock, or one that is not a number, proves nothing.
            if self._is_trigger_out(sample[0]) and abs(stamp + link.offset - self._now()) < 60:
                times.append(float(stamp + link.offset))
        return times

    def close(self) -> None:
        self._closed = True

    def _is_trigger_out(self, marker: object) -> bool:
        value, mask = _plain(marker), self._given.trigger_mask
        if self._given.trigger_marker is not None:
            return value == _plain(self._given.trigger_marker)
        if not isinstance(value, int) or mask is None:
            return False
        previous, self._previous = self._previous, value
        # A bit that stays high while an event code changes is not a new pulse. But some sources
        # never report that a bit went low, so the same number twice counts as two pulses.
        return bool(value & mask & (-1 if value == previous else ~previous))

    def _connect(self, info: Any) -> OutletConnection:
        link = OutletConnection(info, self._loopback)
        link.inlet.open_stream(TIMEOUT)
        return link

    def _look_for_restart(self) -> None:
        if not self._closed and (self._search is None or not self._search.is_alive()):
            self._search = threading.Thread(target=self._reconnect, name="find markers")
            self._search.start()

    def _reconnect(self) -> None:
        old = self._link  # closing a link can block, so it must happen on this thread
        with suppress(RuntimeError):
            host = old.info.hostname()
            found = [i for i in visible() if fits(self._wanted, i) and i.hostname() == host]
            if len(found) == 1:
                self._previous, self._link = 0, self._connect(found[0])


def _plain(marker: object) -> int | str:
    """A marker in a standard form: 8, 8.0 and "8" are equal, and so are "R  1" and "r1"."""
    text = marker.decode(errors="replace") if isinstance(marker, bytes) else str(marker)
    text = _RDA_PREFIX.sub("", "".join(text.split()).casefold())
    whole = re.fullmatch(r"(-?[0-9]{1,18})(\.0*)?", text)
    return int(whole[1]) if whole else text
