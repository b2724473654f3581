"""The stage's end of the loop's process."""

import subprocess
import time
from collections import deque
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Protocol

import msgspec

from bcicore.engine import messages as m
from bcicore.errors import UserError
from bcicore.store.derived.tables import write_tables
from bcicore.store.journal import encode
from hardware.checks import Finding
from hardware.clock import LslClock
from hardware.lsl.streams import confine_to_loopback
from hardware.processes import start_child
from hardware.rig.file import Rig
from hardware.simulated.live.process import start_simulator
from hardware.stimulators.watchdog import disable, watched
from paradigms._loop.asides import FromConsole, ToConsole
from paradigms._loop.pipes import Beat, Begin, Connect, Connected, Failed, Outbox, read_lines
from paradigms._loop.presence import ConsolePresence

_BEAT_EVERY = 0.1
_HUNG = 5.0  # s of silence from the loop
_CLOSING = 60.0  # s for it to finish the files
_decode = msgspec.json.Decoder(list[m.Record] | Connected | Failed | FromConsole).decode
_LOST = (
    "The loop, which records and triggers, {}. Check that every stimulator is in standby. "
    "All but the last second is saved: run the paradigm again with --resume."
)


class LoopLink(Protocol):
    """A loop, live or in virtual time, connected to its rig."""

    rig: Rig  # a simulated rig's streams and ports are those of this run
    setup: m.Setup
    findings: list[Finding]
    console: ConsolePresence

    def begin(self, folder: Path, part: int, versions: dict[str, str]) -> None: ...

    def now(self) -> float: ...

    def send(self, message: m.Input) -> None: ...

    def show(self, message: ToConsole) -> None: ...

    def receive(self, until: float) -> list[m.Record]:
        """What the loop has journalled since. Virtual time moves on, to `until` at most."""

    def close(self) -> None: ...


class LiveLink:
    def __init__(self, rig: Rig, units: list[str], person: int, seed: int) -> None:
        if rig.loopback:
            confine_to_loopback()
        self._received: deque[list[m.Record] | Connected | Failed | None] = deque()
        self._folder: Path | None = None
        self._heard = self._beat = 0.0
        self._simulator = None
        self._still_enabled: str | None = None  # a warning, once the units have been asked
        with ExitStack() as stack:
            self._child = start_child("paradigms._loop.live")
            assert self._child.stdin and self._child.stdout
            self._outbox = Outbox(self._child.stdin)
            self._clock = LslClock()
            self.console = ConsolePresence(self._clock.now)
            read_lines(self._child.stdout, self._hear, lambda: self._received.append(None))
            stack.callback(self._stop_loop)
            if rig.simulator is not None:
                self._simulator = stack.enter_context(closing(start_simulator(rig, person, seed)))
                stack.callback(self._stop_loop)  # first, while there are units to disarm
            self.rig = self._simulator.rig if self._simulator else rig
            self._outbox.put(encode(Connect(self.rig.model_dump(mode="json"), units)))
            while not self._received:
                time.sleep(0.02)
            connected = self._checked(self._received.popleft())
            assert isinstance(connected, Connected)
            self.setup, self.findings = connected.setup, connected.findings
            self._stack = stack.pop_all()

    def begin(self, folder: Path, part: int, versions: dict[str, str]) -> None:
        if self._simulator:
            self._simulator.record_to(folder, part)
        self._folder, self._heard = folder, self.now() + _HUNG  # it may wait for the lock
        if self.rig.console.enabled:
            self.console.expect()
        self._outbox.put(encode(Begin(str(folder.resolve()), part, versions)))

    def now(self) -> float:
        return self._clock.now()

    def send(self, message: m.Input) -> None:
        self._send_heartbeat()
        self._outbox.put(encode(message))

    def show(self, message: ToConsole) -> None:
        self._outbox.put(encode(message))

    def receive(self, until: float) -> list[m.Record]:
        self._send_heartbeat()
        if self.now() > self._heard + _HUNG and not self._received:
            time.sleep(0.2)  # if this process was the frozen one, its reader needs a moment
            if not self._received:
                self._child.kill()
                raise UserError(_LOST.format("stopped answering"))
        records: list[m.Record] = []
        while self._received:
            if isinstance(turn := self._checked(self._received.popleft()), list):
                records += turn
        return records

    def close(self) -> None:
        self._stack.close()
        if self._child.returncode and self._folder:
            with suppress(OSError, UserError):
                write_tables(self._folder)
        if self._still_enabled:
            raise UserError(f"{self._still_enabled} The session is saved in {self._folder}.")
        for late in self._received:
            if isinstance(late, Failed):
                raise UserError(late.text)

    def _send_heartbeat(self) -> None:
        if (now := self.now()) > self._beat + _BEAT_EVERY:
            self._beat = now
            self._outbox.put(encode(Beat()))

    def _hear(self, line: bytes) -> None:
        if isinstance(message := _decode(line), FromConsole):
            self.console.hear(message)
        else:
            self._received.append(message)
        self._heard = max(self._heard, self.now())

    @staticmethod
    def _checked(message: list[m.Record] | Connected | Failed | None) -> object:
        if message is None:
            raise UserError(_LOST.format("has stopped"))
        if isinstance(message, Failed):
            raise UserError(message.text)
        return message

    def _stop_loop(self) -> None:
        self._outbox.close()
        try:
            self._child.wait(_CLOSING)
        except subprocess.TimeoutExpired:
            self._child.kill()
            self._child.wait()
        if self._folder and self._still_enabled is None:  # however the loop ended
            self._still_enabled = disable(watched(self.rig, self.setup.wiring.units), self._clock)
