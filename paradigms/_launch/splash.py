"""A small window that says what is starting, until the real one is open."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor, QPixmap
from PyQt6.QtWidgets import QSplashScreen

from paradigms._launch.progress import TerminalProgress
from paradigms._launch.widgets import dismiss
from paradigms.displays._qt import application


class Splash(TerminalProgress):
    """Shows in a window what is said in the terminal."""

    def __init__(self) -> None:
        application(windows=True)
        picture = QPixmap(560, 150)
        picture.fill(QColor("#1c212a"))
        self._window: QSplashScreen | None = QSplashScreen(picture)
        self._window.setStyleSheet("font-size: 18px")
        self._window.show()

    def say(self, text: str) -> None:
        super().say(text)
        if self._window:
            words = f"erdloop{': SIMULATED' * self.simulated}\n\n{text}".replace("<", "‹")
            flags = Qt.AlignmentFlag.AlignCenter.value | Qt.TextFlag.TextWordWrap.value
            self._window.showMessage(words, flags, QColor("white"))
            application(windows=True).sync()

    def window_open(self) -> None:
        if self._window:
            dismiss(self._window)
            self._window = None
