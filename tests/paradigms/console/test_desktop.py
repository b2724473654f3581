"""The console among screens and input methods."""

import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QInputMethodQueryEvent
from PyQt6.QtWidgets import QApplication, QWidget

from bcicore.engine import messages as m
from bcicore.tms.safety.arming import Armed
from hardware.rig.file import Rig
from paradigms._console import screens
from paradigms._console.app import Console
from paradigms.displays._qt import application
from tests.paradigms.console.journal import ALONE, envelope, part, simulator

LEFT, PRIMARY = (-1920, 0), (0, 0)


@pytest.mark.parametrize(
    ("theirs", "asked", "qt", "chosen"),
    [
        (0, None, [PRIMARY, LEFT], (0, False)),
        (1, None, [PRIMARY, LEFT], (1, False)),
        (1, 0, [PRIMARY, LEFT], (1, False)),
        (1, 1, [PRIMARY, LEFT], (0, True)),
        (1, 7, [LEFT, PRIMARY], (0, False)),
        (0, None, [PRIMARY], (0, True)),
    ],
)
def test_screens_are_matched_by_place_and_not_by_number(theirs, asked, qt, chosen):
    rig = Rig(mains=50, eeg={"name": "a"}, screen={"number": theirs}, console={"screen": asked})
    assert screens.choose_screen(rig, qt, [LEFT, PRIMARY]) == chosen


def wakes_input_method(widget):
    """What Qt asks of the focused widget, before it hands keys to an input method."""
    query = QInputMethodQueryEvent(Qt.InputMethodQuery.ImEnabled)
    QApplication.sendEvent(widget, query)
    return bool(query.value(Qt.InputMethodQuery.ImEnabled))


@pytest.mark.window
def test_no_input_method_can_keep_the_disarm_key_while_armed():
    application(windows=True)
    console = Console(part(simulator()), lambda line: None, lambda: 0.0)
    try:
        widgets = [console.window, *console.window.findChildren(QWidget)]
        focusable = [each for each in widgets if each.focusPolicy() != Qt.FocusPolicy.NoFocus]
        console.take(iter([m.Typing("note")]))
        assert [*filter(wakes_input_method, focusable)] == [console.window.controls.field]
        console.take(iter([Armed(envelope(ALONE))]))
        assert not any(map(wakes_input_method, focusable))
        console.take(iter([Armed(None, "disarmed")]))
        assert wakes_input_method(console.window.controls.field)
    finally:
        QApplication.instance().removeEventFilter(console.window.controls)
        console.window.close()
