"""The Qt application that shows dialogs and renders text. It runs no event loop."""

import sys
from typing import Any

_OFFSCREEN = ["erdloop", "-platform", "offscreen"]
_ours: list[Any] = []  # keeps the application alive: Qt ends when its last reference goes


def application(*, windows: bool) -> Any:
    """The application, made if needed. With `windows`, it must be able to show windows."""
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
