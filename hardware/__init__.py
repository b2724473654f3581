"""A lab's equipment: EEG streams, stimulators and trigger lines.

A script can read an EEG stream with `open_eeg`, and a rig file with `load_rig`. Everything else
here is private. A stimulator is fired only through a session, which applies the safety checks.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hardware.lsl.eeg import EegStream, open_eeg
    from hardware.rig.file import Rig, load_rig

__all__ = ["EegStream", "Rig", "load_rig", "open_eeg"]

_MODULES = {
    "EegStream": "lsl.eeg",
    "open_eeg": "lsl.eeg",
    "Rig": "rig.file",
    "load_rig": "rig.file",
}


def __getattr__(name: str) -> Any:
    """Import a public name when it is first used, so that `import hardware` is quick."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
