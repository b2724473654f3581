"""Reading a recorded session. Nothing here writes to a session's folder."""

from analysis._session.session import Session, load_session
from analysis._session.stretch import Stretch

__all__ = ["Session", "Stretch", "load_session"]
