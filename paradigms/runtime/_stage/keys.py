"""The experimenter's keys, from the window or the console. A key counts once it is journalled."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager

from bcicore.engine import messages as m
from paradigms._loop.channel import Channel

INTERRUPTIONS = ("pause", "menu", "skip")  # these are kept until the next gap between trials


class Aborted(Exception):
    """The experimenter ended the run."""


class Keys:
    """`names` gives the key of each action, as in the rig's [keys]."""

    def __init__(self, channel: Channel, names: Mapping[str, str]) -> None:
        self.at_console = False  # whether the last key came from there
        self.draft: str | None = None  # the text so far, while an answer is being typed
        self.entered: str | None = None  # the whole answer, once Return has been pressed
        self._channel, self._names = channel, names
        self._actions = {key: action for action, key in names.items()}
        self._pressed: list[str] = []  # actions that nothing has used yet
        self._on_their_way = 0  # keys of the window that the loop has not reported yet
        self._trial = 0  # the newest to begin
        channel.subscribe(self._hear)

    def any_pressed(self, actions: Collection[str]) -> bool:
        return any(action in actions for action in self._pressed)

    def take(self, *actions: str) -> str | None:
        """The first of these actions to have been pressed, which is then used up."""
        action = next((each for each in self._pressed if each in actions), None)
        self._pressed = [each for each in self._pressed if each != action]
        return action

    def put_back(self, action: str) -> None:
        self._pressed.append(action)

    def help(self, meanings: Mapping[str, str]) -> str:
        """One line that names the key of each action, and what it does."""
        return "     ".join(f"{self._names[a].upper()}: {text}" for a, text in meanings.items())

    @contextmanager
    def typing(self) -> Iterator[None]:
        """In here, the window's keys write to `draft`. Only Escape and disarm still act."""
        self.draft = ""
        try:
            yield
        finally:
            self.draft = None

    def read(self, keys: list[str], typed: str) -> None:
        """Pass the window's keys on to the loop."""
        if self.draft is not None:
            self.draft += typed
        for key in keys:
            action = self._actions.get(key)
            if key == "escape" or (action == "abort" and self.draft is None):
                self._channel.send(m.Key("abort"))
                raise Aborted  # without waiting for the loop, which may be what is wrong
            if action and (self.draft is None or action == "disarm"):
                self._channel.send(m.Key(action))
                self._on_their_way += 1
            if self.draft is not None and key == "backspace":
                self.draft = self.draft[:-1]
            elif self.draft is not None and key == "return":
                self._channel.send(m.Typed(self.draft))

    def _hear(self, record: m.Record) -> None:
        if isinstance(record, m.Key):
            self.at_console = not self._on_their_way or record.action == "note"
            self._on_their_way = max(0, self._on_their_way - 1)
        match record:
            case m.Prompt() | m.ClearPrompt():
                self._pressed = [each for each in self._pressed if each in INTERRUPTIONS]
                self.entered = None
            case m.Typed():
                self.entered = record.text
            case m.TrialStart():
                self._trial = record.trial
            case m.Key("abort"):
                raise Aborted
            case m.Key("bad") if self._trial:
                self._channel.send(m.Bad(self._trial))
            case m.Key():
                self._pressed.append(record.action)
