"""A session's place in the four-visit crossover study."""

from datetime import datetime
from pathlib import Path
from typing import Any, Protocol

from bcicore.store import allocation


class _Session(Protocol):
    """What a visit needs of a `Session`."""

    folder: Path
    simulated: bool

    def random(self, *keys: object) -> Any: ...

    def tell(self, text: str, warning: bool = False) -> None: ...

    def choose(self, text: str, keys: dict[str, str]) -> str | None: ...


class Visit:
    """Enrols the participant, and asks the experimenter to confirm a washout that is too short.

    Parameters
    ----------
    session : Session
        The running session.
    number : int or None
        Which visit this is, from 1. None takes the next one.
    washout_days : (float, float)
        The fewest days between two visits with the same limb, and with different limbs.

    Attributes
    ----------
    number : int
        Which visit this is, from 1.
    limb : {"shoulder", "hand"}
        What is imagined in it.
    target : {"contralateral", "ipsilateral"}
        The hemisphere to train. It is blinded, so keep it out of every text, name and column.
    """

    def __init__(
        self, session: _Session, number: int | None, washout_days: tuple[float, float]
    ) -> None:
        self._folder = session.folder
        self.number, self.limb, self.target, warnings = allocation.begin_visit(
            session.folder,
            datetime.now().astimezone(),
            int(session.random("allocation").integers(10**15)),
            rehearsal=session.simulated,
            number=number,
            washout_days=washout_days,
        )
        session.tell(f"Visit {self.number} of {allocation.VISITS}: {self.limb} imagery.")
        for warning in warnings:
            session.tell(warning, warning=True)
        if warnings:
            session.choose("\n\n".join(warnings), {"start": "go on all the same"})

    def finish(self) -> None:
        """Mark this visit as done, so that the participant's next session is the next visit."""
        allocation.finish_visit(self._folder)
