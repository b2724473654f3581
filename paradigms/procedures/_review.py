"""The experimenter accepts each result, measures it again, or types one in."""

from collections.abc import Callable
from typing import Literal

from bcicore.readers.numbers import readings
from paradigms.runtime import Session

Verdict = Literal["accept", "again", "leave"]


def numbered(name: str, attempt: int) -> str:
    """Each attempt is a block with a name of its own."""
    return name if attempt == 1 else f"{name} ({attempt})"


def review(
    session: Session,
    text: str,
    found: bool,
    question: str,
    valid: Callable[[float], bool],
    *,
    name: str,
    retry: bool = False,
) -> Verdict | float:
    """A verdict, or the number typed in. With `retry`, --auto tries again if none was `found`.

    `name` is that of the typed answer in the journal.
    """
    keys = {"yes": "accept"} if found else {"next": "go on without"}
    keys |= {"undo": "measure again", "no": "type one in"}
    verdicts: dict[str | None, Verdict] = {"yes": "accept", "next": "leave", "undo": "again"}
    complaint = ""
    while True:
        key = session.choose(complaint + text, keys, auto="undo" if retry and not found else None)
        if key in verdicts:
            return verdicts[key]
        typed = session.ask(question, name=name)
        numbers = set(readings(typed.removesuffix("%")).values())
        if len(numbers) == 1 and valid(number := numbers.pop()):
            return number
        complaint = f"{typed[:20]!r} will not do, so nothing was changed.\n\n" if typed else ""
