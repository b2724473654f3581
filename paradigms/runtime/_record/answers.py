"""Everything that a script is told. It is journalled, so a resumed script is told the same."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any

import msgspec
import numpy as np

from bcicore.engine.messages import Answer
from paradigms._loop.channel import Channel
from paradigms.runtime._record.names import AnswerKey, AnswerValues, with_present_names


class Answers:
    """An answer is found again by its scope, its name, and how many of that name came before it.

    The scope is the block or trial in progress. A resumed script skips finished trials, and the
    scope keeps their answers from being counted against later ones.
    """

    def __init__(self, channel: Channel, earlier: AnswerValues) -> None:
        self.any_final = False  # whether this run has journalled one that is not provisional
        self._channel, self._earlier = channel, with_present_names(earlier)
        self._replaced: AnswerValues = {}
        self._turns: Counter[str] = Counter()
        self._scope = ""

    def remember(
        self,
        name: str,
        find: Callable[[], Any],
        kind: Any = Any,
        provisional: bool | Callable[[Any], bool] = False,
    ) -> Any:
        """What `find` gives, or gave at this point of an earlier run, converted to `kind`.

        A resumed session keeps a `provisional` answer only if a trial has followed it.
        """
        name, turn = self.next_key(name)
        self._turns[name] += 1
        if (name, turn) in self._earlier:
            return msgspec.convert(self._earlier[name, turn], kind)
        value = msgspec.json.decode(msgspec.json.encode(find(), enc_hook=_plain))
        provisional = provisional(value) if callable(provisional) else provisional
        self._channel.send(Answer(name, turn, value, provisional))
        self.any_final |= not provisional
        return msgspec.convert(value, kind)

    def next_key(self, name: str) -> AnswerKey:
        """The name and turn that `remember` would journal it under."""
        return self._scope + name, self._turns[self._scope + name]

    def is_from_earlier(self, name: str) -> bool:
        return self.next_key(name) in self._earlier

    def enter(self, *place: str | int) -> None:
        """`place` is a block's name and attempt, and then a trial's number if it is in one."""
        self._scope = _scope_of(place)

    def is_in(self, *place: str | int) -> bool:
        return self._scope == _scope_of(place)

    def leave(self) -> None:
        self._scope = ""

    @contextmanager
    def keeping_scope(self) -> Iterator[None]:
        scope = self._scope
        try:
            yield
        finally:
            self._scope = scope

    @contextmanager
    def for_today(self) -> Iterator[None]:
        with self.keeping_scope():
            self.enter(str(date.today()))
            yield

    def replace(self, answers: AnswerValues) -> None:
        """The script is told these instead, once it has been restarted."""
        for (name, turn), value in answers.items():
            self._replaced[name, turn] = plain = msgspec.to_builtins(value)
            self._channel.send(Answer(name, turn, plain, provisional=True))

    def restart(self, journalled: AnswerValues) -> None:
        # `journalled` lacks the replacements that no trial has followed yet.
        self._earlier = with_present_names(journalled) | self._replaced
        self._turns, self._scope = Counter(), ""


def _scope_of(place: tuple[str | int, ...]) -> str:
    return "".join(f"{each}/" for each in place)


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)
