"""After the session, the console stays for its summary, and opens the report on request."""

import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

from PyQt6.QtCore import QUrl
from PyQt6.QtGui import QDesktopServices

from paradigms._console.state import State, Words

_STAYS = 900.0  # s
_DESKTOP = re.sub(r"\W", "", os.environ.get("DISPLAY", ""))
_NEWEST = Path(tempfile.gettempdir()) / f"erdloop-console{_DESKTOP}"  # touched as each one opens


class Ending:
    def __init__(self, state: State) -> None:
        self._state, self._since = state, float("inf")
        self._working = False
        self._report: str | None = None
        with suppress(OSError):
            _NEWEST.touch()

    def is_over(self) -> bool:
        """Whether to close. An old console must never cover that of the next session."""
        if not self._state.closed:
            return False
        self._since = min(self._since, time.time())
        if report := self._report:
            self._report = None
            QDesktopServices.openUrl(QUrl.fromLocalFile(report))
        with suppress(OSError):
            if _NEWEST.stat().st_mtime > self._since:
                return True
        return time.time() > self._since + _STAYS and not self._state.left_live

    def make_report(self) -> None:
        if not self._working:
            self._working, self._state.report = True, Words("Making the report…")
            threading.Thread(target=self._analyze, daemon=True).start()

    def _analyze(self) -> None:
        command = [sys.executable, "-m", "paradigms._cli", "analyze", self._state.heading.folder]
        done = subprocess.run(
            command,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            env=os.environ | {"PYTHONIOENCODING": "utf-8"},
            check=False,
        )
        last = ["", *(done.stderr if done.returncode else done.stdout).strip().splitlines()][-1]
        if done.returncode:
            self._state.report = Words(f"There is no report. {last}", "warning")
        else:
            self._report, self._state.report = last, Words(f"The report is {last}", "good")
        self._working = False
