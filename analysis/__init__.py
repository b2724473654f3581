"""Offline analysis of sessions and recordings. It needs no display and no LSL."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from analysis._analyze import analyze
    from analysis._session import Session, Stretch, load_session
    from analysis._study import Report, Study, Tables

__all__ = ["Report", "Session", "Stretch", "Study", "Tables", "analyze", "load_session"]

_MODULES = {
    "analyze": "_analyze",
    **dict.fromkeys(["Session", "Stretch", "load_session"], "_session"),
    **dict.fromkeys(["Report", "Study", "Tables"], "_study"),
}


def __getattr__(name: str) -> Any:
    """Import each name at first use: pandas is slow, and `erdloop replay` does not need it."""
    if name in ("figures", "measures", "stats"):
        return import_module(f"analysis.{name}")
    if name not in _MODULES:
        raise AttributeError(f"module 'analysis' has no attribute {name!r}")
    return getattr(import_module(f"analysis.{_MODULES[name]}"), name)
