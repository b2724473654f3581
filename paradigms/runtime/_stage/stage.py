"""The stage: frames on absolute deadlines, keys, and its view of what the loop has journalled."""

import math
from collections.abc import Callable
from typing import Protocol

from bcicore.engine import messages as m
from bcicore.errors import UserError
from bcicore.store.journal import as_recorded
from bcicore.store.ledger import Ledger
from bcicore.tms.units import UnitState
from paradigms._loop.link import LoopLink
from paradigms.displays import Blank, Display, Live

_LEAD = 0.08  # s before a phase's end at which the script gets to announce and build the next
_CATCH_UP = 0.25  # s; a phase later than this starts the timeline afresh, and is not cut short
_LAST_WORD = 0.02  # s after a phase for a pulse at its very end
INTERRUPTIONS = ("pause", "menu", "skip")


class Aborted(Exception):
    """The experimenter ended the run."""


class Screen(Protocol):
    frame: float

    def prepare(self, display: Display) -> Display: ...

    def flip(self, display: Display, live: Live, patch: bool = False) -> float: ...

    def keys(self) -> list[str]: ...

    def typed(self) -> str: ...

    def focus(self) -> None: ...

    def close(self) -> None: ...


class Stage:
    """With no `open_screen`, it runs in virtual time. The window opens when first needed."""

    def __init__(self, link: LoopLink, open_screen: Callable[[], Screen] | None) -> None:
        self.link, self.now = link, link.now
        self.ledger = Ledger()  # of this run, and only since the block began
        self.armed, self.ready, self.trouble = m.Armed(), m.Ready("not armed"), ""
        self.units: dict[str, UnitState] = {}
        self.pressed: list[str] = []  # actions that nothing has used yet
        self.entry: str | None = None  # the text so far, while keys type and do not act
        self.entered: str | None = None
        self.watchers: list[Callable[[m.Record], None]] = []
        self.trial = 0  # the newest to begin
        self.dropped_frames = 0
        self._open_screen = open_screen
        self._screen: Screen | None = None
        self._actions = {key: action for action, key in link.rig.keys.items()}
        self._display: Display = Blank()
        self._live, self._phase, self._patch = Live(), m.Phase(0, "", 0), False
        self._onset = self._flipped = 0.0
        self._deadline: float | None = None  # the planned end of the phase on the screen
        self._unconfirmed: m.Input | None = None
        self._own_keys, self._at_console = 0, False  # keys on their way; where the last came from

    def send(self, message: m.Input) -> None:
        self.link.send(as_recorded(message))

    def show(self, phase: m.Phase, display: Display) -> None:
        """Start a phase as the last one ends. Returns shortly before its own end."""
        display = self.prepared(display)
        frame = self._screen.frame if self._screen else 0.0
        planned = self._deadline
        if planned is not None:
            self.run(planned - _LEAD)
        self.send(phase)
        if planned is not None:
            self.run(planned - 1.5 * frame)
        self._display, self._live, self._phase, self._patch = (
            display,
            Live(),
            phase,
            not self._patch,
        )
        self._onset = self._flip()
        if planned is None or self._onset > planned + _CATCH_UP:
            planned = self._onset
        self.send(m.Flip(self._onset, planned))
        if self._screen:
            display.start()
        self._deadline = planned + phase.duration
        self.run(self._deadline - _LEAD)

    def hold(self, display: Display) -> None:
        """Leave the timeline, once the phase on the screen is over, and show this."""
        display = self.prepared(display)
        self.idle()
        starting, self._display = display is not self._display, display
        if starting:
            self._live, self._onset = Live(), self._flip()
            if self._screen:
                display.start()

    def idle(self) -> None:
        if self._deadline is not None:
            self.finish_phase()
            self._deadline, self._phase = None, m.Phase(0, "", 0)
            self.send(m.Idle())

    def finish_phase(self, beyond: float = _LAST_WORD) -> None:
        if self._deadline is not None:
            self.run(self._onset + self._phase.duration + beyond)

    def run(self, until: float = math.inf, done: Callable[[], object] = lambda: False) -> None:
        """Keep drawing and listening."""
        while self.now() < until and not done():
            self.listen(until)
            self._live.time = self.now() - self._onset
            self._flip()

    def confirm(self, message: m.Input) -> None:
        """Send it, and wait until everything that the loop said before taking it has come."""
        self._unconfirmed = as_recorded(message)
        self.send(message)
        self.run(done=lambda: self._unconfirmed is None)

    def listen(self, until: float = -math.inf) -> None:
        if self._screen:
            self._read_keys(self._screen)
        for record in self.link.receive(until):
            self.ledger.add(record)
            self._take(record)
            for watcher in self.watchers:
                watcher(record)

    def focus(self) -> None:
        """Take the keyboard back from another program, but not from someone at the console."""
        if self._screen and not self._at_console:
            self._screen.focus()

    def take(self, *actions: str) -> str | None:
        """The first of these actions to have been pressed, which is then used up."""
        action = next((each for each in self.pressed if each in actions), None)
        self.pressed = [each for each in self.pressed if each != action]
        return action

    def close(self) -> None:
        if self._screen:
            self._screen.close()

    def prepared(self, display: Display) -> Display:
        if self._screen is None and self._open_screen:
            self._screen = self._open_screen()
        return self._screen.prepare(display) if self._screen else display

    def _flip(self) -> float:
        if self._screen is None:
            return self.now()
        before, self._flipped = (
            self._flipped,
            self._screen.flip(self._display, self._live, self._patch),
        )
        if self._deadline is not None:
            self.dropped_frames += max(0, round((self._flipped - before) / self._screen.frame) - 1)
        return self._flipped

    def _read_keys(self, screen: Screen) -> None:
        keys, typed = screen.keys(), screen.typed()
        if self.entry is not None:
            self.entry += typed
        for key in keys:
            action = self._actions.get(key)
            if key == "escape" or (action == "abort" and self.entry is None):
                self.send(m.Key("abort"))
                raise Aborted  # without waiting for the loop, which may be what is wrong
            if action and (self.entry is None or action == "disarm"):
                self.send(m.Key(action))
                self._own_keys += 1
            if self.entry is None:
                continue
            if key == "backspace":
                self.entry = self.entry[:-1]
            elif key == "return":
                self.send(m.Typed(self.entry))

    def _take(self, record: m.Record) -> None:
        if self._unconfirmed is not None and record == self._unconfirmed:
            self._unconfirmed = None
        if isinstance(record, m.Key):
            self._at_console = not self._own_keys or record.action == "note"
            self._own_keys = max(0, self._own_keys - 1)
        current = self._phase.trial, self._phase.name
        match record:
            case m.Value() if record.position and (record.trial, record.phase) == current:
                self._live.trail.append(record.position)
            case m.Effort():
                self._live.levels = record.levels
            case m.Armed():
                self.armed = record
            case m.Ready():
                self.ready = record
            case m.Prepare():
                self.ready = m.Ready("The power is being set.")
            case m.Trouble():
                self.trouble = record.text
            case UnitState():
                self.units[record.unit] = record
            case m.Prompt():
                self.pressed = [each for each in self.pressed if each in INTERRUPTIONS]
                self.entered = None
            case m.Typed():
                self.entered = record.text
            case m.Key("abort"):
                raise Aborted
            case m.Key("bad") if self.trial:
                self.send(m.Bad(self.trial))
            case m.Key():
                self.pressed.append(record.action)
            case m.Ended():
                raise UserError(f"{record.reason} Run the paradigm again with --resume.")
