"""Whole sessions in virtual time, with the real console, and a window that keeps what it drew."""

import re
from collections import deque

import msgspec
import pytest
from PyQt6.QtWidgets import QApplication

from bcicore.engine import messages as m
from bcicore.store.ledger import read_ledger
from bcicore.tms.safety.arming import NOT_DRAWN, Armed
from paradigms._console.app import Console
from paradigms._console.reactivity import measure
from paradigms._launch import execute
from paradigms._launch.script_run import ScriptRun
from paradigms._loop.asides import Curve, FromConsole, RankedSites, Reactivity, Staircase
from paradigms._loop.console import heading
from paradigms._loop.virtual import VirtualLink
from paradigms.displays._qt import application
from tests.support import BRIEF, Scripted, records, run_fast

pytestmark = [pytest.mark.window, pytest.mark.slow]
IHI = {"blocks": ["MID"], "trials": 2, **BRIEF}
decode = msgspec.json.Decoder(m.Input | FromConsole).decode


class Lab:
    """Stands in for the participant's window, and for the pipes to the console."""

    frame = 0.02

    def __init__(self, monkeypatch):
        self.drawn, self.views, self.presses, self.typing = set(), [], deque(), deque()
        self.own_screen, self.stalled, self.console = True, False, None
        self.link, self._beat, lab = None, -1.0, self

        class Link(VirtualLink):
            def begin(self, folder, *more):
                super().begin(folder, *more)
                lab.open_console(self, self._loop.part, folder)

            def show(self, message):
                lab.views.append(message)

            def receive(self, until):
                lab.pass_on(turn := super().receive(until))
                return turn

        def script_run(context, past, link, _, *more):
            return ScriptRun(context, past, link, lambda: self, *more)

        monkeypatch.setattr(execute, "VirtualLink", Link)
        monkeypatch.setattr(execute, "ScriptRun", script_run)

    def open_console(self, link, part, folder):
        def hear(line):
            message = decode(line)
            (link.console.hear if isinstance(message, FromConsole) else link.send)(message)

        self.close()
        self.link, self.console, self._beat = link, Console(part, hear, link.now), -1.0
        self.console.own_screen = self.own_screen
        self.console.window.tiles.draw = lambda: None  # slow, and tested below
        self.console.window.show()
        while not self.console.window.in_view:
            QApplication.processEvents()
        self.console.take(iter([heading(folder)]))
        self.console.draw()

    def pass_on(self, turn):
        if self.stalled:
            return
        for record in turn:
            self.console.state.take(record)
        if self.console.state.offer:
            self.console.window.show_state()
            QApplication.processEvents()
            self.console.take(iter(()))
        if self.link.now() > self._beat + 1.5:
            self._beat = self.link.now()
            self.console.draw()

    def prepare(self, display):
        return display

    def flip(self, display, live, patch=False):
        self.drawn |= {getattr(display, name, "") for name in ("text", "footer", "cue")} - {""}
        return self.link.now()

    def keys(self):
        return [self.presses.popleft()] if self.presses else []

    def typed(self):
        return self.typing.popleft() if self.typing else ""

    def focus(self):
        pass

    def close(self):
        if self.console:
            QApplication.instance().removeEventFilter(self.console.window.controls)
            self.console.window.close()


@pytest.fixture
def lab(monkeypatch):
    application(windows=True)
    return Lab(monkeypatch)


def not_meant_for_them(texts):
    return [text for text in texts if re.search(r"\d|%|µV|\?|MEP|\bhit\b|[A-Z]{4}", text)]


def test_the_participant_reads_no_intensity_mep_or_question(lab, tmp_path):
    brief = {"method": "adaptive", "pulses": 5, "trials": 1, "ihi_levels": [120], "start": 50}
    steps = ["hotspot", "rmt", "si1mv", "ihi"]
    setup = run_fast("tms_setup", tmp_path, steps=steps, texts={"wait": "Bitte warten"}, **brief)
    block = run_fast("bivariate_ihi", tmp_path, **IHI)
    assert not not_meant_for_them(lab.drawn)
    assert {"Bitte warten", "Keep relaxed and still, with your eyes open.", "Imagine"} <= lab.drawn
    for folder in (setup, block):  # the console's own drawing let the arm key count
        assert len([each for each in records(folder, m.Outcome) if each.outcome == m.FIRED]) > 1
    newest = {type(view): view for view in lab.views}
    tiles = lab.console.window.tiles
    titles = [tiles._chart.draw(newest[kind]) for kind in (RankedSites, Staircase, Curve)]
    assert [title.split()[0] for title in titles] == ["Best", "Estimate", "Paired"]


@pytest.mark.parametrize("mishap", ["one screen", "stalled"])
def test_questions_fall_back_to_the_window(lab, tmp_path, mishap):
    def stall(record):
        lab.stalled |= mishap == "stalled" and isinstance(record, m.Offer)

    lab.own_screen = mishap != "one screen"
    folder = run_fast("bivariate_ihi", tmp_path, operator=Scripted(press=stall), **IHI)
    assert any("Arm the stimulators?" in text for text in not_meant_for_them(lab.drawn))
    armings = [each.reason or "armed" for each in records(folder, Armed)]
    # In a stall's first moments no screen shows the limits, so the key does not count.
    assert armings[0] == (NOT_DRAWN if mishap == "stalled" else "armed") and "armed" in armings


def test_a_note_holds_the_trials_and_the_pulse_but_does_not_disarm(lab, tmp_path):
    def type_slowly(record):
        if isinstance(record, m.TrialStart) and record.number == 1:
            lab.presses += ["t", *"patient reported a headache" * 6, "return"]
            lab.typing += ["", *"headache"]

    folder = run_fast("bivariate_ihi", tmp_path, operator=Scripted(press=type_slowly), **IHI)
    order = [type(r).__name__ for r in records(folder, m.TrialStart | m.Note | Armed)]
    assert order == ["Armed", "TrialStart", "Note", "TrialStart", "Armed"]
    assert records(folder, m.Note) == [m.Note("headache")]
    assert [each.outcome for each in records(folder, m.Outcome)] == ["typing", m.FIRED]
    assert not any("headache" in text for text in lab.drawn)


def test_a_calibration_is_shown_and_can_be_repeated(lab, tmp_path):
    operator = Scripted(("Calibration, from", "undo"))
    folder = run_fast("calibration", tmp_path, operator=operator, trials=4, **BRIEF)
    ledger = read_ledger(folder)
    assert ledger.blocks == {("calibration", 1): "redone", ("calibration", 2): "done"}
    assert len(list(folder.glob("results/*"))) == 1
    view = [each for each in lab.views if isinstance(each, Reactivity)][-1]
    header = ledger.parts[1].setup.streams["eeg"]
    spectra = measure(view, folder, header, ["F3", "F4", "C3", "Cz", "C4", "P3", "P4", "T7", "T8"])
    # The virtual participant imagines the right hand, so the rhythm falls most under C3.
    assert max(spectra.erd, key=spectra.erd.get) == "C3"
    assert 8 <= spectra.frequencies[(spectra.rest - spectra.task)[:, 0].argmax()] <= 13
