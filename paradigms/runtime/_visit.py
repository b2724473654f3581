"""A session's place in the four-visit crossover study."""

from datetime import datetime

from bcicore.store import allocation
from paradigms.runtime._session import Session


class Visit:
    """Enrols the participant, and has the experimenter acknowledge a short washout.

    `number` counts from 1, `limb` is "shoulder" or "hand", and `target` is "contralateral" or
    "ipsilateral". Keep `target` out of every text, name and column.
    """

    def __init__(
        self, session: Session, number: int | None, washout_days: tuple[float, float]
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
        """The participant's next session will be the next visit."""
        allocation.finish_visit(self._folder)
