"""Questions to the experimenter, shown in the window and on the console. Either answers."""

import math
from collections.abc import Callable, Mapping, Sequence

from bcicore.engine import messages as m
from paradigms.displays import Display, Message
from paradigms.runtime._stage.stage import Stage


class Operator:
    """Presses the keys for --auto and --fast: always the expected one, after a moment."""

    delay = 1.0

    def answer(self, prompt: m.Prompt, expected: str | None) -> str | None:
        """An action, or the text for an entry. None leaves the prompt to run out."""
        return expected

    def react(self, record: m.Record) -> Sequence[str]:
        """Actions to press on seeing this record."""
        return ()


class Prompts:
    def __init__(self, stage: Stage, operator: Operator | None) -> None:
        self._stage, self.operator = stage, operator
        if operator:
            stage.watchers.append(self._react)

    def key(
        self,
        text: str,
        keys: Mapping[str, str],
        expected: str | None = None,
        *,
        display: Display | None = None,
        seconds: float = math.inf,
        until: Callable[[], object] = lambda: False,
        offer: m.Offer | None = None,
    ) -> str | None:
        """The action pressed, from `keys`; None once `seconds` have passed or `until` holds."""
        stage, prompt = self._stage, m.Prompt(text, dict(keys))
        self._open(prompt, display or Message(text, self.key_help(keys)))
        if offer:
            stage.send(offer)

        def answered() -> object:
            return until() or any(action in keys for action in stage.pressed)

        end = stage.now() + seconds
        if (action := self._automatic(prompt, expected, end, answered)) is not None:
            stage.send(m.Key(action))
            end = math.inf
        stage.run(end, answered)
        action = stage.take(*keys)
        stage.send(m.Prompt())
        return action

    def text(self, question: str, expected: str = "") -> str:
        stage, prompt = self._stage, m.Prompt(question, entry=True)

        def echo() -> Message:
            return Message(f"{question}\n\n{stage.entry or ''}_", "Type the answer, then Return")

        self._open(prompt, echo())
        stage.entry = ""
        try:
            if (typed := self._automatic(prompt, expected, math.inf, lambda: False)) is not None:
                stage.send(m.Typed(typed))
            while stage.entered is None:
                shown = stage.entry
                stage.run(done=lambda: stage.entered is not None or stage.entry != shown)  # noqa: B023
                stage.hold(echo())
        finally:
            stage.entry = None
        answer = stage.entered.strip()
        stage.send(m.Prompt())
        return answer

    def pick(self, title: str, options: Sequence[str]) -> str:
        """A menu, worked with up, down and start."""
        at, keys = 0, {"up": "up", "down": "down", "start": "choose"}
        while True:
            lines = [f"[ {each} ]" if i == at else each for i, each in enumerate(options)]
            action = self.key("\n".join([title, "", *lines]), keys, "start")
            if action == "start":
                return options[at]
            at = (at + (1 if action == "down" else -1)) % len(options)

    def key_help(self, keys: Mapping[str, str]) -> str:
        names = self._stage.link.rig.keys
        return "     ".join(f"{names[action].upper()}: {label}" for action, label in keys.items())

    def _open(self, prompt: m.Prompt, display: Display) -> None:
        """Only a key pressed after the prompt is on the screen can answer it."""
        self._stage.hold(display)
        self._stage.listen()
        self._stage.focus()
        self._stage.confirm(prompt)

    def _automatic(
        self, prompt: m.Prompt, expected: str | None, end: float, done: Callable[[], object]
    ) -> str | None:
        if self.operator is None:
            return None
        self._stage.run(min(end, self._stage.now() + self.operator.delay), done)
        return None if done() else self.operator.answer(prompt, expected)

    def _react(self, record: m.Record) -> None:
        for action in self.operator.react(record) if self.operator else ():
            self._stage.send(m.Key(action))
