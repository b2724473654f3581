"""Runs the console: journal records update its state, and timers redraw its window."""

import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from queue import SimpleQueue

import msgspec
from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QApplication

from bcicore.engine.messages import Key, Part, Record, Value
from paradigms._console.screens import place
from paradigms._console.signals import Signals
from paradigms._console.state import State
from paradigms._console.window import Window

_READ_MS, _DRAW_MS = 50, 333
_DECODER = msgspec.json.Decoder(Record)


class Console:
    """The console's state, signals and window. Make a QApplication first."""

    def __init__(self, part: Part, send: Callable[[bytes], None]) -> None:
        self.state = State(part)
        self.signals = Signals(self.state)
        self.window = Window(self.state, self.signals, lambda item: send(msgspec.json.encode(item)))
        QApplication.instance().installEventFilter(self.window.controls)

    def take(self, records: Iterator[Record]) -> None:
        changed = False
        for record in records:
            self.state.take(record)
            changed = changed or not isinstance(record, Value)
            if record == Key("note"):
                self.window.controls.open_note()
        if changed:
            self.window.show_state()

    def draw(self) -> None:
        self.window.show_state()
        if not self.window.isMinimized():
            self.window.show_signals()


def run(lines: SimpleQueue[bytes], send: Callable[[bytes], None]) -> None:
    # By default PyQt exits on any exception, which would take away the disarm button.
    sys.excepthook = traceback.print_exception
    application = QApplication(["erdloop"])
    application.setStyle("Fusion")
    console = Console(msgspec.json.decode(lines.get(), type=Part), send)
    place(console.window, console.state.rig)
    threading.Thread(target=console.signals.run, daemon=True).start()
    reading, drawing = QTimer(), QTimer()
    reading.timeout.connect(lambda: console.take(_waiting(lines)))
    drawing.timeout.connect(console.draw)
    reading.start(_READ_MS)
    drawing.start(_DRAW_MS)
    application.exec()


def _waiting(lines: SimpleQueue[bytes]) -> Iterator[Record]:
    for _ in range(lines.qsize()):
        with suppress(msgspec.DecodeError):  # a line that was cut short
            yield _DECODER.decode(lines.get())
