"""The answers to a question, each with its key. Those that are safe to click are buttons."""

from collections.abc import Callable
from typing import NamedTuple

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QMouseEvent
from PyQt6.QtWidgets import QGridLayout, QWidget

from bcicore.engine.messages import Key, Typed
from paradigms._console.state import State, Words
from paradigms._console.text import GAP, LINE, PANEL, Text
from paradigms._console.wording import key_label

_NEVER_CLICKED = ("arm", "pulse")
_NOT_WHILE_ARMED = ("start", "yes")  # these can let a series of pulses go on
_ENDING = {"yes": "open the report", "abort": "close"}


class Answer(NamedTuple):
    words: Words
    click: Key | Typed | None  # what a click sends


def answers(state: State) -> list[Answer]:
    prompt = state.prompt
    if state.note_open:
        return []
    if prompt.options:
        return [
            Answer(
                Words(f"▶ {each}", "good") if at == prompt.selected else Words(each), Typed(each)
            )
            for at, each in enumerate(prompt.options)
        ]
    by_key_only = _NEVER_CLICKED + _NOT_WHILE_ARMED * bool(state.armed.envelope)
    return [
        Answer(
            Words(key_label(action, does, state.rig.keys), "good"),
            None if action in by_key_only else Key(action),
        )
        for action, does in (_ENDING if state.closed else prompt.keys).items()
    ]


class Button(Text):
    def __init__(self, answer: Answer, send: Callable[[Key | Typed], None]) -> None:
        super().__init__(3.6, bold=True, fill=LINE if answer.click else PANEL)
        self._click, self._send = answer.click, send
        self.show_words(answer.words)
        if answer.click:
            self.setCursor(Qt.CursorShape.PointingHandCursor)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if self._click and event and event.button() == Qt.MouseButton.LeftButton:
            self._send(self._click)

    def mouseDoubleClickEvent(self, event: QMouseEvent | None) -> None:
        """The second click of two must not answer the next question."""


class Answers(QWidget):
    def __init__(self, send: Callable[[Key | Typed], None]) -> None:
        super().__init__()
        self.buttons: list[Button] = []
        self.rows = 0
        self._send, self._grid = send, QGridLayout(self)
        self._shown: list[Answer] = []
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(GAP)

    def offer(self, wanted: list[Answer], columns: int) -> None:
        self.setVisible(bool(wanted))
        if wanted == self._shown:
            return
        for button in self.buttons:
            self._grid.removeWidget(button)
            button.hide()
            button.deleteLater()
        self._shown, self.buttons = wanted, [Button(each, self._send) for each in wanted]
        self.rows = -(-len(wanted) // columns)
        for number, button in enumerate(self.buttons):
            self._grid.addWidget(button, *divmod(number, columns))
