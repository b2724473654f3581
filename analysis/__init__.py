"""Offline analysis of sessions and recordings. It needs no display and no LSL."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from analysis._analyze import analyze
    from analysis._session import Session, load_session

__all__ = ["Session", "analyze", "load_session"]


def __getattr__(name: str) -> Any:
    """pandas and matplotlib are slow to import, and `erdloop replay` needs neither."""
    if name not in __all__:
        raise AttributeError(f"module 'analysis' has no attribute {name!r}")
    return getattr(
        import_module(f"analysis.{'_analyze' if name == 'analyze' else '_session'}"), name
    )
