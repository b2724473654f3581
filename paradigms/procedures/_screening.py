"""Records that someone has cleared the participant for TMS. It screens nobody itself."""

from paradigms.runtime import Session
from paradigms.runtime._record.names import CLEARED_BY

_CHECKS = (
    "Has the participant been screened for TMS, with every yes reviewed, and given consent?",
    "Have you asked today about lost sleep, alcohol and changed medication, and is all well?",
    "Are the participant and the experimenter wearing hearing protection?",
)
_NOT_YET = "No pulse may be given until that is so. Put it right, or press Escape to stop."


def confirm_screening(session: Session) -> None:
    """Have the experimenter confirm screening, consent and hearing protection, and record it.

    It does not go on until each is confirmed. A session resumed on another day asks again.

    Parameters
    ----------
    session : Session
        The running session.
    """
    with session.for_today():
        for check in _CHECKS:
            while session.choose(check, {"yes": "yes", "no": "no"}) != "yes":
                session.choose(_NOT_YET, {"start": "ask again"})
        question = "Who cleared the participant for TMS, and when?"
        while not (
            who := session.ask(question, auto="nobody, as this is a rehearsal", name=CLEARED_BY)
        ):
            pass
    session.tell(f"Screening confirmed. Cleared by: {who}")
