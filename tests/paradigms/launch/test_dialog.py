from pathlib import Path
from typing import Literal

import pytest
from pydantic import Field, PositiveInt
from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QFileDialog, QLabel, QWidget

from bcicore.errors import UserError
from bcicore.readers.toml import read_toml, validate
from paradigms._launch.dialog import ask_options
from paradigms._launch.loader import Paradigm
from paradigms._launch.options import Options
from paradigms._launch.widgets import show_error
from paradigms.displays._qt import application
from paradigms.runtime._settings import TmsSettings
from tests.released import unpack

pytestmark = pytest.mark.window
ENTER, ESCAPE, TAB = Qt.Key.Key_Return, Qt.Key.Key_Escape, Qt.Key.Key_Tab


class Settings(TmsSettings):
    trials: PositiveInt = Field(40, description="Trials in each block")
    rest: float = Field(5.0, description="Rest <in> s")
    within: tuple[float, float] = (0.5, 5.5)
    order: list[Literal["F", "L"]] | None = None
    label: str = ""


DEMO = Paradigm(Path("demo.py"), print, Settings)


@pytest.fixture(autouse=True)
def user(tmp_path, monkeypatch):
    monkeypatch.setenv("APPDATA", str(tmp_path / "profile"))
    application(windows=True)


def valid(options):
    validate(Settings, options.settings, "The settings")


def drive(opens, *steps):
    """Calls `opens`, and takes each step on the dialog that is then in front."""
    left, errors, over = list(steps), [], []

    def step():
        front = QApplication.activeModalWidget()
        if front is None or over:  # a last timer must not act on the next test's dialog
            return
        QTimer.singleShot(1, step)  # a step may not return until a later one closes its box
        try:
            left.pop(0)(front)
        except Exception as error:
            errors.append(error)
            front.done(0)

    QTimer.singleShot(1, step)
    result = opens()
    over.append(True)
    if errors:
        raise errors[0]
    assert not left
    assert not [each for each in QApplication.topLevelWidgets() if each.isVisible()]
    return result


def ask(*steps, check=valid, **given):
    return drive(lambda: ask_options(DEMO, Options(**given), check), *steps)


def field(dialog, name):
    return dialog.findChild(QWidget, name)


def press(key):
    return lambda dialog: QTest.keyClick(dialog.focusWidget() or dialog, key)


def fill(**texts):
    def step(dialog):
        for name, text in texts.items():
            field(dialog, name).setText(text)

    return step


def holds(**texts):
    def step(dialog):
        assert {name: field(dialog, name).text() for name in texts} == texts

    return step


def complains(words):
    def step(dialog):
        assert field(dialog, "problem").isVisible() and words in field(dialog, "problem").text()

    return step


def test_a_name_and_enter_are_enough():
    chosen = ask(lambda dialog: QTest.keyClicks(dialog.focusWidget(), "007 "), press(ENTER))
    assert chosen == Options(rig="sim", participant="007")
    assert ask(press(ESCAPE)) is None


def test_tab_reaches_every_setting_and_each_is_described():
    def step(dialog):
        reached = []
        for _ in range(30):
            press(TAB)(dialog)
            reached.append(dialog.focusWidget().objectName())
        names = ["rig", "out", "file", *(name for name in Settings.model_fields if name != "texts")]
        assert set(names) <= set(reached)
        assert reached.index("out") < reached.index("trials") < reached.index("yoked")
        assert "Rest <in> s" in [each.text() for each in dialog.findChildren(QLabel)]

    ask(step, press(ESCAPE))


def test_only_changes_are_returned_and_each_kind_is_read():
    typed = {"trials": "12", "rest": "5", "within": "1, 4.5", "order": "L, F", "label": "007"}
    typed |= {"neighbours": "C3 = ['F3', 'Cz']", "yoked": r'"C:\new\one"', "texts.rest": r"休\nめ"}

    def choose(dialog):
        field(dialog, "side").setCurrentText("left")
        field(dialog, "stimulation").click()

    assert ask(fill(**typed), choose, press(ENTER)).settings == {
        "side": "left",
        "stimulation": False,
        "trials": 12,
        "within": [1, 4.5],
        "order": ["L", "F"],
        "label": "007",
        "neighbours": {"C3": ["F3", "Cz"]},
        "yoked": r"C:\new\one",
        "texts": {"rest": "休\nめ"},
    }


def test_a_mistake_is_shown_and_nothing_typed_is_lost():
    chosen = ask(
        *(fill(participant="P01", rest="2,5", trials="3"), press(ENTER), complains("with a point")),
        *(fill(rest="2.5", neighbours="C3: F3"), press(ENTER), complains("neighbours")),
        *(fill(neighbours="", file="gone.toml"), press(ENTER), complains("Cannot read")),
        *(fill(file=""), press(ENTER)),
    )
    assert (chosen.participant, chosen.settings) == ("P01", {"rest": 2.5, "trials": 3})


def test_a_settings_file_fills_the_fields_and_edits_outrank_it(tmp_path):
    file = tmp_path / "lab.toml"
    file.write_text("Trials = 9\nrest = 2\n[texts]\nREST = 'Ruhe'\n", encoding="utf-8-sig")
    chosen = ask(
        fill(trials="4", file=str(file)),
        lambda dialog: field(dialog, "file").editingFinished.emit(),
        holds(**{"trials": "4", "rest": "2", "texts.rest": "Ruhe"}),
        fill(**{"texts.end": "Danke"}),
        press(ENTER),
    )
    assert chosen.settings == {"trials": 4, "rest": 2, "texts": {"rest": "Ruhe", "end": "Danke"}}


def test_rig_and_folder_are_remembered_and_pilot_mode_leaves_the_rig_alone(tmp_path):
    rig, out = str(tmp_path / "lab.toml"), str(tmp_path / "data")
    ask(fill(rig=rig, out=out), press(ENTER))

    def simulated(dialog):
        assert field(dialog, "rig").text().startswith("sim")
        assert not field(dialog, "rig").isEnabled()

    assert ask(simulated, press(ENTER), pilot=True) == Options(rig="sim", out=Path(out), pilot=True)
    assert ask(press(ENTER)) == Options(rig=rig, out=Path(out))
    (tmp_path / "profile/erdloop/dialog.json").write_text("[1", encoding="utf-8")
    assert ask(press(ENTER)) == Options(rig="sim")


def test_labels_are_plain_and_a_long_list_is_shown_whole():
    def step(dialog):
        labels = [each.text() for each in dialog.findChildren(QLabel)]
        assert "Test intensity" in labels and "test_intensity" not in labels
        order, one_line = field(dialog, "order"), field(dialog, "order").height()
        order.setText("F, L, " * 40)
        dialog.grab()  # lays it out
        assert order.height() > 2 * one_line and order.verticalScrollBar().maximum() == 0

    ask(step, press(ESCAPE))


def test_saved_settings_load_again(tmp_path, monkeypatch):
    file = tmp_path / "mine.toml"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(file), ""))

    def save(dialog):
        field(dialog, "save").click()

    typed = {"trials": "3", "order": "L, F", "texts.rest": r'休"\nめ'}
    first = ask(fill(trials="0"), save, complains("than 0"), fill(**typed), save, press(ENTER))
    assert read_toml(file) == first.settings and len(first.settings) == 3
    assert ask(fill(file=str(file)), press(ENTER)).settings == first.settings


def test_the_study_and_the_typed_id_fill_the_dialog_without_counting_as_changes(tmp_path):
    study = unpack("unfinished", tmp_path)
    (study / "participants.tsv").write_text("id\tside\nP01\tleft\n", encoding="utf-8")
    fixed = "rig = 'lab.toml'\n[settings.demo]\ntrials = 7"
    (study / "erdloop-study.toml").write_text(fixed, encoding="utf-8")

    def shows(dialog):
        pause = dialog.findChild(QTimer, "typing pause")
        assert pause.isActive()
        pause.timeout.emit()
        status = field(dialog, "status").toPlainText()
        assert "Next: resume tms_setup" in status and "47%" in status and "P02" not in status
        assert field(dialog, "side").currentText() == "left"
        holds(trials="7", rig=str(study.resolve() / "lab.toml"))(dialog)

    assert ask(fill(out=str(study), participant="P01"), shows, press(ENTER)).settings == {}


def test_an_unfinished_session_is_offered():
    def anew(box):
        assert "2027-01-05_demo" in box.text()
        next(each for each in box.buttons() if "new" in each.text()).click()

    start = (fill(trials="3"), press(ENTER))
    found = {"check": lambda options: Path("sub-P01/2027-01-05_demo")}
    assert ask(*start, press(ENTER), **found) == Options(rig="sim", resume=True)
    assert ask(*start, anew, **found) == Options(rig="sim", settings={"trials": 3})
    assert ask(*start, press(ESCAPE), holds(trials="3"), press(ESCAPE), **found) is None


def test_a_fault_in_the_check_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        ask(press(ENTER), check=lambda options: 1 / 0)


def test_an_error_is_shown_as_plain_text():
    def step(box):
        assert (box.text(), box.textFormat()) == ("No <b>rig", Qt.TextFormat.PlainText)

    drive(lambda: show_error(str(UserError("No <b>rig"))), step, press(ENTER))
