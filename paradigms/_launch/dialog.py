"""The dialog that a paradigm opens when it is started with no arguments, as Runner does."""

import json
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from PyQt6 import sip
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QMessageBox,
    QPushButton,
    QVBoxLayout,
)

from bcicore.errors import UserError
from bcicore.readers.toml import read_toml
from paradigms._launch.form import Form, label
from paradigms._launch.options import Options, default_folder
from paradigms.displays._qt import application
from paradigms.runtime._settings import ParadigmSettings

Check = Callable[[Options], Path | None]


def ask_options(
    paradigm: str, model: type[ParadigmSettings], options: Options, check: Check
) -> Options | None:
    """None if cancelled.

    `check` raises UserError, or returns the participant's unfinished session if there is one.
    """
    application(windows=True)
    dialog = _Dialog(paradigm, model, options, check)
    try:
        dialog.exec()
        if dialog.failure is not None:
            raise dialog.failure
        return dialog.chosen
    finally:
        _dismiss(dialog)


def show_error(text: str) -> None:
    application(windows=True)
    box = _box(QMessageBox.Icon.Critical, text)
    box.exec()
    _dismiss(box)


class _Dialog(QDialog):
    def __init__(
        self, paradigm: str, model: type[ParadigmSettings], options: Options, check: Check
    ) -> None:
        super().__init__()
        self.chosen: Options | None = None
        self.failure: Exception | None = None
        self._options, self._check = options, check
        self.setWindowTitle(f"erdloop: {paradigm}")

        last = _recall()
        rig = options.rig or last.get("rig", "sim")
        out = last.get("out", options.out) if options.out == default_folder() else options.out
        self._top = QFormLayout()
        self._participant = self._row("participant", "&Participant", options.participant)
        self._rig = self._row("rig", "&Rig", rig, self._choose_file)
        self._out = self._row("out", "&Output folder", str(out), self._choose_folder)
        self._file = self._row("file", "Settings &file", "", self._choose_file)
        self._participant.setPlaceholderText("such as P01")
        self._rig.setPlaceholderText("sim, or your lab's rig file")
        self._file.setPlaceholderText("optional")
        self._file.editingFinished.connect(lambda: self._attempt(self._load))
        if options.pilot:
            self._rig.setText("sim (pilot mode always uses the simulated rig)")
            self._rig.setEnabled(False)
            for button in self.findChildren(QPushButton, "browse_rig"):
                button.setEnabled(False)

        self._form = Form(model)
        self._form.give(options.settings)
        self._problem = label("")
        self._problem.setObjectName("problem")
        self._problem.setStyleSheet("color: #800000; background: #ffe4e0; padding: 8px")
        self._problem.hide()
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        start = QPushButton("&Start")
        buttons.addButton(start, QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.accepted.connect(lambda: self._attempt(self._start))
        buttons.rejected.connect(self.reject)

        layout = QVBoxLayout(self)
        layout.addLayout(self._top)
        for widget in (self._form, self._problem, buttons):
            layout.addWidget(widget)
        start.setDefault(True)  # only holds once the button is in the dialog
        room = application(windows=True).primaryScreen().availableSize()
        self.resize(min(860, room.width() - 40), min(680, room.height() - 80))
        self._participant.setFocus()

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self.raise_()  # or it may open behind Runner
        self.activateWindow()

    def _row(
        self, name: str, title: str, text: str, choose: Callable[[str], str] | None = None
    ) -> QLineEdit:
        field = QLineEdit(text, self)
        field.setObjectName(name)
        row = QHBoxLayout()
        row.addWidget(field)
        if choose is not None:
            button = QPushButton("Browse…", self)
            button.setObjectName(f"browse_{name}")
            button.setAutoDefault(False)
            button.clicked.connect(lambda: _browse(field, choose))
            row.addWidget(button)
        caption = QLabel(title)
        caption.setBuddy(field)
        self._top.addRow(caption, row)
        return field

    def _choose_file(self, start: str) -> str:
        return QFileDialog.getOpenFileName(self, "", start, "TOML (*.toml);;All files (*)")[0]

    def _choose_folder(self, start: str) -> str:
        return QFileDialog.getExistingDirectory(self, "", start)

    def _attempt(self, action: Callable[[], None]) -> None:
        try:
            self._problem.hide()
            action()
        except UserError as error:
            self._problem.setText(str(error))
            self._problem.show()
        except Exception as error:  # PyQt would end the process if it left a slot
            self.failure = error
            self.reject()

    def _load(self) -> None:
        path = _cleaned(self._file)
        self._form.give((read_toml(_path(path)) if path else {}) | self._options.settings)

    def _start(self) -> None:
        self._load()
        rig, out = "sim" if self._options.pilot else _cleaned(self._rig), _cleaned(self._out)
        if not rig:
            raise UserError("The rig is missing. Type sim, or choose your lab's rig file.")
        if not out:
            raise UserError("The output folder is missing. Choose one.")
        options = replace(
            self._options,
            participant=self._participant.text().strip(),
            rig="sim" if rig.lower() == "sim" else str(_path(rig)),
            out=_path(out),
            settings=self._form.changes(),
        )
        if (unfinished := self._check(options)) is not None:
            resume = self._ask_to_resume(options.participant, unfinished)
            if resume is None:
                return
            options = replace(options, resume=resume, settings={} if resume else options.settings)
        _remember({"out": str(options.out)} | ({} if options.pilot else {"rig": options.rig}))
        self.chosen = options
        self.accept()

    def _ask_to_resume(self, participant: str, session: Path) -> bool | None:
        box = _box(
            QMessageBox.Icon.Question,
            f"{participant} has an unfinished session, {session.name}.\n\n"
            "Resume it at its next trial, with its own settings? If you start anew, it is kept.",
            self,
        )
        resume = box.addButton("&Resume", QMessageBox.ButtonRole.YesRole)
        anew = box.addButton("Start a&new", QMessageBox.ButtonRole.NoRole)
        box.addButton(QMessageBox.StandardButton.Cancel)
        box.setDefaultButton(resume)
        box.exec()
        return {resume: True, anew: False}.get(box.clickedButton())


def _box(icon: Any, text: str, parent: Any = None) -> QMessageBox:
    box = QMessageBox(icon, "erdloop", text, parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    return box


def _dismiss(window: Any) -> None:
    """No event loop runs from here on, so the window must be gone before this returns."""
    sip.delete(window)
    application(windows=True).sync()


def _browse(field: QLineEdit, choose: Callable[[str], str]) -> None:
    if path := choose(str(_path(_cleaned(field)))):
        field.setText(path)
        field.editingFinished.emit()


def _cleaned(field: QLineEdit) -> str:
    return field.text().strip().strip('"')  # Windows puts a copied path in quotes


def _path(text: str) -> Path:
    """A relative path starts at home: the working folder is the script's, under Runner."""
    return Path.home() / (text[2:] if text[:2] in ("~", "~/", "~\\") else text)


def _memory() -> Path:
    folder = os.environ.get("APPDATA") or os.environ.get("XDG_CONFIG_HOME")
    return Path(folder or Path.home() / ".config") / "erdloop" / "dialog.json"


def _recall() -> dict[str, str]:
    with suppress(OSError, ValueError, AttributeError):
        last = json.loads(_memory().read_text(encoding="utf-8"))
        return {key: value for key, value in last.items() if isinstance(value, str)}
    return {}


def _remember(choices: dict[str, str]) -> None:
    with suppress(OSError):
        _memory().parent.mkdir(parents=True, exist_ok=True)
        _memory().write_text(json.dumps(_recall() | choices), encoding="utf-8")
