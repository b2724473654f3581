"""Questions to the experimenter. The console shows each one, and its keys or the window's answer.

A question and what the participant reads meanwhile (`showing`) are given apart. With no `showing`,
the participant's window repeats the question.
"""

import math
from collections.abc import Callable, Mapping, Sequence

from bcicore.engine import messages as m
from paradigms._loop.channel import Channel
from paradigms.displays import Message
from paradigms.runtime._stage.keys import Keys
from paradigms.runtime._stage.timeline import Timeline

REDO, SKIP = "Redo this block", "Skip the rest of this block"
OpenMenu = Callable[..., str | None]  # is offered REDO or SKIP, and gives the one that was chosen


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
    def __init__(
        self, channel: Channel, timeline: Timeline, keys: Keys, operator: Operator | None
    ) -> None:
        self.unattended = operator is not None
        self._channel, self._timeline, self._keys = channel, timeline, keys
        self._operator = operator
        channel.subscribe(self._react)

    def key(
        self,
        question: str,
        keys: Mapping[str, str],
        expected: str | None = None,
        *,
        showing: str | None = None,
        small_print: bool = False,
        seconds: float = math.inf,
        until: Callable[[], object] = lambda: False,
        offer: m.Offer | None = None,
    ) -> str | None:
        """The action pressed, from `keys`; None once `seconds` have passed or `until` holds.

        With `small_print`, the question stands below `showing`. An `offer` lasts as long as the
        question does.
        """
        prompt = m.Prompt(question, dict(keys))
        footer = f"{question}\n" * small_print + self._keys.help(keys)
        self._open(prompt, Message(question if showing is None else showing, footer))
        if offer:
            self._channel.send(offer)

        def answered() -> object:
            return until() or self._keys.any_pressed(keys)

        end = self._timeline.now() + seconds
        if (action := self._automatic(prompt, expected, end, answered)) is not None:
            self._channel.send(m.Key(action))
            end = math.inf
        self._timeline.run(end, answered)
        action = self._keys.take(*keys)
        if offer:
            self._channel.send(m.RetractOffer())
        self._channel.send(m.ClearPrompt())
        return action

    def text(self, question: str, expected: str = "", *, showing: str | None = None) -> str:
        """A typed answer."""
        keys, prompt = self._keys, m.Prompt(question, entry=True)

        def echo() -> Message:
            text = f"{showing or question}\n\n{keys.draft or ''}_"
            return Message(text, "Type the answer, then Return")

        self._open(prompt, echo())
        with keys.typing():
            if (typed := self._automatic(prompt, expected, math.inf, lambda: False)) is not None:
                self._channel.send(m.Typed(typed))
            while keys.entered is None:
                self._await_typing(keys.draft)
                self._timeline.hold(echo())
        answer = keys.entered.strip()
        self._channel.send(m.ClearPrompt())
        return answer

    def pick(self, title: str, options: Sequence[str]) -> str:
        """One of `options`, chosen with up, down and start."""
        at, keys = 0, {"up": "up", "down": "down", "start": "choose"}
        while True:
            lines = [f"[ {each} ]" if i == at else each for i, each in enumerate(options)]
            action = self.key("\n".join([title, "", *lines]), keys, "start")
            if action == "start":
                return options[at]
            at = (at + (1 if action == "down" else -1)) % len(options)

    def _open(self, prompt: m.Prompt, message: Message) -> None:
        """Only a key pressed after the prompt is on the screen can answer it."""
        self._timeline.hold(message)
        self._timeline.listen()
        if not self._keys.at_console:  # take the keyboard back from any other program
            self._timeline.focus()
        self._timeline.confirm(prompt)

    def _await_typing(self, shown: str | None) -> None:
        keys = self._keys
        self._timeline.run(done=lambda: keys.entered is not None or keys.draft != shown)

    def _automatic(
        self, prompt: m.Prompt, expected: str | None, end: float, done: Callable[[], object]
    ) -> str | None:
        if self._operator is None:
            return None
        self._timeline.run(min(end, self._timeline.now() + self._operator.delay), done)
        return None if done() else self._operator.answer(prompt, expected)

    def _react(self, record: m.Record) -> None:
        for action in self._operator.react(record) if self._operator else ():
            self._channel.send(m.Key(action))
