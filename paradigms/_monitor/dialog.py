"""Asks what to monitor, for PsychoPy's Runner, which gives a script no options."""

from dataclasses import replace

from PyQt6.QtWidgets import QComboBox, QDialog, QDialogButtonBox, QFormLayout, QLineEdit

from paradigms._launch import widgets
from paradigms._launch.loader import own_scripts
from paradigms._launch.options import Options, default_folder
from paradigms._launch.widgets import add_row, choose_file, choose_folder, cleaned


def ask_what_to_monitor(paradigm: str, options: Options) -> tuple[str, Options] | None:
    """The paradigm, which may be empty, and the options. None if cancelled."""
    dialog, last = QDialog(), widgets.recall()
    dialog.setWindowTitle("erdloop: monitor")
    dialog.setModal(True)
    form = QFormLayout(dialog)
    choice, typed = QComboBox(), QLineEdit()
    choice.setLineEdit(typed)
    choice.addItems(["", *own_scripts()])
    choice.setEditText(paradigm)
    typed.setPlaceholderText("optional: choose one, or type a script's path")
    form.addRow("Paradig&m", choice)
    who = add_row(form, "participant", "&Participant", options.participant)
    who.setPlaceholderText("optional: takes the side from their record")
    rig = add_row(form, "rig", "&Rig", options.rig or last.get("rig", ""), choose_file)
    rig.setPlaceholderText("empty: the study's rig, or else sim")
    folder = last.get("out", options.out) if options.out == default_folder() else options.out
    out = add_row(form, "out", "Study f&older", str(folder), choose_folder)
    if options.pilot:
        rig.setText("sim")
        rig.setEnabled(False)
    buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
    buttons.addButton("&Start", QDialogButtonBox.ButtonRole.AcceptRole)
    buttons.accepted.connect(dialog.accept)
    buttons.rejected.connect(dialog.reject)
    form.addRow(buttons)
    dialog.resize(640, 0)
    dialog.show()
    dialog.raise_()  # or it may open behind Runner
    dialog.activateWindow()
    try:
        if not dialog.exec():
            return None
        return cleaned(typed), replace(
            options,
            participant=who.text().strip(),
            rig=cleaned(rig) and widgets.as_rig(cleaned(rig)),
            out=widgets.as_path(cleaned(out)),
        )
    finally:
        widgets.dismiss(dialog)
