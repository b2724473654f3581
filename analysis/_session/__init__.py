"""Reading a recorded session. Nothing here writes to a session's folder."""

from analysis._session.session import Session, load_session

__all__ = ["Session", "load_session"]
