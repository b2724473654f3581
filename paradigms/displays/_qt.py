"""The stage's one Qt application, which shows dialogs and sets text. It runs no event loop."""

import sys
from typing import Any

_OFFSCREEN = ["erdloop", "-platform", "offscreen"]
_ours: list[Any] = []  # Qt ends when Python drops its last reference


def application(*, windows: bool) -> Any:
    """With `windows`, one that can show them. Otherwise any will do."""
    from PyQt6 import sip
    from PyQt6.QtWidgets import QApplication

    if windows and _ours and _ours[0].property("text_only"):
        sip.delete(_ours.pop())
    if QApplication.instance() is None:
        # Offscreen needs none of X11's optional libraries, but finds fonts only on Linux.
        text_only = not windows and sys.platform == "linux"
        _ours[:] = [QApplication(_OFFSCREEN if text_only else ["erdloop"])]
        _ours[0].setProperty("text_only", text_only)
    return QApplication.instance()
