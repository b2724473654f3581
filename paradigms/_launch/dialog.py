"""The dialog that a paradigm opens when it is started with no arguments, as Runner does."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w
from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QFontDatabase
from PyQt6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QFormLayout,
    QMessageBox,
    QPlainTextEdit,
    QPushButton,
    QVBoxLayout,
)

from bcicore.errors import UserError
from bcicore.readers.toml import read_toml
from bcicore.store.session import participant_folder
from paradigms._launch import widgets
from paradigms._launch.form import Form
from paradigms._launch.inherit import inherited_settings, overlay
from paradigms._launch.loader import Paradigm
from paradigms._launch.options import Options, default_folder
from paradigms._launch.widgets import add_row, as_path, choose_file, choose_folder, cleaned
from paradigms._study.file import FILE, read_study_file
from paradigms._study.status import study_status
from paradigms._study.wording import describe_participant
from paradigms.displays._qt import application

Check = Callable[[Options], Path | None]

_TYPING_PAUSE_MS = 300  # after which the participant is looked up
_NO_ID = "Type a participant's ID, to see their record, thresholds and sessions."


def ask_options(paradigm: Paradigm, options: Options, check: Check) -> Options | None:
    """None if cancelled.

    `check` raises UserError, or returns the participant's unfinished session if there is one.
    """
    application(windows=True)
    dialog = _Dialog(paradigm, options, check)
    try:
        dialog.exec()
        if dialog.failure is not None:
            raise dialog.failure
        return dialog.chosen
    finally:
        widgets.dismiss(dialog)


class _Dialog(QDialog):
    def __init__(self, paradigm: Paradigm, options: Options, check: Check) -> None:
        super().__init__()
        self.chosen: Options | None = None
        self.failure: Exception | None = None
        self._paradigm, self._options, self._check = paradigm, options, check
        self.setWindowTitle(f"erdloop: {paradigm.name}")
        layout = QVBoxLayout(self)
        self._add_top_rows(layout)

        self._status = QPlainTextEdit()
        self._status.setObjectName("status")
        self._status.setReadOnly(True)
        self._status.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self._status.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self._form = Form(paradigm.model)
        self._form.give(options.settings)
        self._problem = widgets.label("")
        self._problem.setObjectName("problem")
        self._problem.setStyleSheet("color: #800000; background: #ffe4e0; padding: 8px")
        self._problem.hide()
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        start = QPushButton("&Start")
        buttons.addButton(start, QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.accepted.connect(lambda: self._attempt(self._start))
        buttons.rejected.connect(self.reject)
        for widget, share in ((self._status, 1), (self._form, 3), (self._problem, 0), (buttons, 0)):
            layout.addWidget(widget, share)
        start.setDefault(True)  # only holds once the button is in the dialog

        self._pause = QTimer(self)
        self._pause.setObjectName("typing pause")
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(lambda: self._attempt(self._look_up))
        for field in (self._participant, self._out):
            field.textChanged.connect(lambda: self._pause.start(_TYPING_PAUSE_MS))
        self._attempt(self._look_up)
        room = application(windows=True).primaryScreen().availableSize()
        self.resize(min(1040, room.width() - 40), min(900, room.height() - 80))
        self._participant.setFocus()

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self.raise_()  # or it may open behind Runner
        self.activateWindow()

    def _add_top_rows(self, layout: QVBoxLayout) -> None:
        options, last, top = self._options, widgets.recall(), QFormLayout()
        layout.addLayout(top)
        self._last_rig = self._offered_rig = options.rig or last.get("rig", "sim")
        out = last.get("out", options.out) if options.out == default_folder() else options.out
        save = widgets.button("Sa&ve as…", "save", lambda: self._attempt(self._save))
        self._participant = add_row(top, "participant", "&Participant", options.participant)
        self._rig = add_row(top, "rig", "&Rig", self._last_rig, choose_file)
        self._out = add_row(top, "out", "Study f&older", str(out), choose_folder)
        self._file = add_row(top, "file", "Settings &file", "", choose_file, save)
        self._participant.setPlaceholderText("such as P01")
        self._rig.setPlaceholderText("sim, or your lab's rig file")
        self._file.setPlaceholderText("optional: settings that you saved earlier")
        self._file.editingFinished.connect(lambda: self._attempt(self._load))
        if options.pilot:
            self._rig.setText("sim (pilot mode always uses the simulated rig)")
            self._rig.setEnabled(False)
            for browse in self.findChildren(QPushButton, "browse_rig"):
                browse.setEnabled(False)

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

    def _look_up(self) -> None:
        """Show what the study's folder knows of this participant, and what it fixes."""
        self._pause.stop()
        study, who = as_path(cleaned(self._out)), self._participant.text().strip()
        self._status.setPlainText(_NO_ID)
        if not self._options.rig and cleaned(self._rig) == self._offered_rig:
            self._offered_rig = read_study_file(study).rig or self._last_rig
            self._rig.setText(self._offered_rig)
        if who:
            participant_folder(study, who)  # checks the ID
            self._status.setPlainText(describe_participant(*study_status(study, who).participants))
        self._form.inherit(inherited_settings(self._paradigm, study, who))

    def _load(self) -> None:
        path = cleaned(self._file)
        self._form.give((read_toml(as_path(path)) if path else {}) | self._options.settings)

    def _save(self) -> None:
        """Save the changed settings, as a file that --settings takes too."""
        study, changes = as_path(cleaned(self._out)), self._form.changes()
        self._paradigm.settings(overlay(inherited_settings(self._paradigm, study, ""), changes))
        start = as_path(cleaned(self._file) or str(study / f"{self._paradigm.name}.toml"))
        if not (name := QFileDialog.getSaveFileName(self, "", str(start), widgets.TOML_FILES)[0]):
            return
        if Path(name).name == FILE or as_path(name) == as_path(cleaned(self._rig)):
            raise UserError(f"{name} is the study's file or the rig's. Choose another name.")
        text = tomli_w.dumps({key: value for key, value in changes.items() if value is not None})
        try:
            Path(name).write_text(text, encoding="utf-8")
        except OSError as error:
            raise UserError(f"Cannot write {name}: {error.strerror}. Save elsewhere.") from None
        self._file.setText(name)

    def _start(self) -> None:
        self._look_up()
        self._load()
        rig, out = "sim" if self._options.pilot else cleaned(self._rig), cleaned(self._out)
        if not rig:
            raise UserError("The rig is missing. Type sim, or choose your lab's rig file.")
        if not out:
            raise UserError("The study's folder is missing. Choose one.")
        options = replace(
            self._options,
            participant=self._participant.text().strip(),
            rig=widgets.as_rig(rig),
            out=as_path(out),
            settings=self._form.changes(),
        )
        if (unfinished := self._check(options)) is not None:
            resume = self._ask_to_resume(options.participant, unfinished)
            if resume is None:
                return
            options = replace(options, resume=resume, settings={} if resume else options.settings)
        widgets.remember(
            {"out": str(options.out)} | ({} if options.pilot else {"rig": options.rig})
        )
        self.chosen = options
        self.accept()

    def _ask_to_resume(self, participant: str, session: Path) -> bool | None:
        box = widgets.message_box(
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
