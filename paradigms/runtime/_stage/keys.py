"""The experimenter's keys, from the window or the console. A key counts once it is journalled."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager

from msgspec.structs import replace

from bcicore.engine import messages as m
from paradigms._loop.asides import Draft
from paradigms._loop.channel import Channel
from paradigms._loop.typing_keys import stops_while_typing

INTERRUPTIONS = ("pause", "menu", "skip")  # these are kept until the next gap between trials


class Aborted(Exception):
    """The experimenter ended the run."""


class Keys:
    """`names` gives the key of each action, as in the rig's [keys]."""

    def __init__(self, channel: Channel, names: Mapping[str, str]) -> None:
        self.at_console = False  # whether the last key came from there
        self.entered: str | None = None  # the whole answer, once Return has been pressed
        self._channel, self._names = channel, names
        self._actions = {key: action for action, key in names.items()}
        self._drafts: dict[str, Draft] = {}  # by kind, while it is being typed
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

    @property
    def note(self) -> Draft | None:
        """The note so far, while one is being typed in either window."""
        return self._drafts.get("note")

    def draft_of(self, kind: str) -> str:
        return self._drafts[kind].text if kind in self._drafts else ""

    @contextmanager
    def typing_answer(self) -> Iterator[None]:
        self._drafts["answer"] = Draft("answer")
        self._channel.send(m.Typing("answer"))
        try:
            yield
        finally:
            del self._drafts["answer"]
            self._channel.send(m.Typing("answer", active=False))

    def read(self, keys: list[str], typed: str) -> None:
        """Pass the window's keys on to the loop, or add them to the text that is being typed."""
        drafts = self._channel.console.drafts
        if drafts and (theirs := drafts.pop()).kind in self._drafts:
            self._drafts[theirs.kind] = theirs
        if typed and (draft := self._draft()):
            self._write(replace(draft, text=draft.text + typed))
        for key in keys:
            if draft := self._draft():
                self._type(key, draft)
            elif action := "abort" if key == "escape" else self._actions.get(key):
                self._press(action)

    def _draft(self) -> Draft | None:
        """A note keeps the keyboard if a question comes up meanwhile."""
        return self.note or self._drafts.get("answer")

    def _press(self, action: str) -> None:
        self._channel.send(m.Key(action))
        self._on_their_way += 1
        if action == "abort":
            raise Aborted  # without waiting for the loop, which may be what is wrong
        if action == "note":
            self._drafts["note"] = Draft("note")
            self._channel.send(m.Typing("note"))

    def _type(self, key: str, draft: Draft) -> None:
        if key == "escape" and draft.kind == "answer":
            self._press("abort")
        elif stops_while_typing(key, self._actions.get(key)):
            self._press("disarm")
        if key == "backspace":
            self._write(replace(draft, text=draft.text[:-1]))
        elif key == "return" and draft.kind == "answer":
            self._channel.send(m.Typed(draft.text))
        elif key == "tab" and draft.kind == "note":
            self._write(replace(draft, adverse=not draft.adverse))
        elif key in ("return", "escape"):
            if key == "return" and (draft.text.strip() or draft.adverse):
                self._channel.send(m.Note(draft.text.strip(), draft.adverse))
            del self._drafts["note"]
            self._channel.send(m.Typing("note", active=False))

    def _write(self, draft: Draft) -> None:
        self._drafts[draft.kind] = draft
        self._channel.show(draft)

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
            case m.Typing("note", True):
                self._drafts.setdefault("note", Draft("note"))
            case m.Typing("note", False):
                self._drafts.pop("note", None)
            case m.TrialStart():
                self._trial = record.trial
            case m.Key("abort"):
                raise Aborted
            case m.Key("bad") if self._trial:
                self._channel.send(m.Bad(self._trial))
            case m.Key():
                self._pressed.append(record.action)
