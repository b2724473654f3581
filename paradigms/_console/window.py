"""The layout of the console's window."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor, QPalette, QResizeEvent
from PyQt6.QtWidgets import QBoxLayout, QHBoxLayout, QVBoxLayout, QWidget

from bcicore.signal.channels import listed
from paradigms._console import plots
from paradigms._console.controls import Controls, Send
from paradigms._console.signals import Signals
from paradigms._console.state import State, Words
from paradigms._console.text import BACKGROUND, PANEL, Text
from paradigms._console.wording import wording

Share = tuple[QWidget | QBoxLayout, int]
_GAP = 6  # pixels


class Window(QWidget):
    def __init__(self, state: State, signals: Signals, send: Send) -> None:
        super().__init__()
        self._state, self._signals = state, signals
        self.texts: dict[str, Text] = {}
        self.controls = Controls(state.rig.keys, bool(state.setup.wiring.units), send)
        self._bars, self._erd, self._traces = plots.EmgBars(), plots.Erd(), plots.Traces()
        self._sweeps, self._head = [plots.Sweeps(False), plots.Sweeps(True)], plots.HeadMap()
        self.setWindowTitle("erdloop console")
        self.setPalette(QPalette(QColor(PANEL), QColor(BACKGROUND)))
        self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self.setMinimumSize(640, 400)
        body = _row((self._words(), 34), (self._plots(), 66))
        keys = self._text("keys", 2.5, "centre")
        page = _column((self._banner(), 17), (self.controls, 0), (body, 67), (self._counts(), 12))
        page.addWidget(keys, 4)
        page.setContentsMargins(_GAP, _GAP, _GAP, 0)
        self.setLayout(page)
        for plot in self.findChildren(plots.Plot):  # a focused plot could start an input method
            plot.setFocusPolicy(Qt.FocusPolicy.NoFocus)

    def show_state(self) -> None:
        signals = self._signals
        poor = [label for label, verdict in signals.quality.items() if verdict in ("noisy", "dead")]
        shown = wording(self._state) | {
            "emg": Words("EMG, µV RMS (line: 5% MVC)", "quiet"),
            "traces": Words(f"Raw EEG, {plots.TRACE_SPACING} µV apart", "quiet"),
            "head": Words(f"Check {listed(poor)}", "warning") if poor else Words("Signal", "quiet"),
            **{f"{name} caption": Words(name, "quiet") for name in ("triggered", "timed", "valid")},
        }
        if signals.problem:
            shown["log 3"] = Words(signals.problem, "quiet")
        for name, text in self.texts.items():
            text.show_words(shown.get(name, Words()))
        for name in ("prompt", "answers"):  # with no prompt, the log takes this space
            self.texts[name].setVisible(bool(shown["prompt"].text))
        live = self._state.armed.envelope or self._state.live_units
        self.controls.field.allow_input_method(not live)
        self.controls.ask(self._state.prompt)

    def show_signals(self) -> None:
        signals = self._signals
        self._bars.draw(signals.emg, self._state.block.mvc)
        self._erd.draw(self._state)
        self._traces.draw(signals.traces)
        self._head.draw(signals.places, signals.quality)
        for sweeps in self._sweeps:
            sweeps.draw(signals.responses)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        hundredth = min(self.height(), self.width() * 9 / 16) / 100
        self.controls.scale_text(3.2 * hundredth)
        for plot in self.findChildren(plots.Plot):
            plot.scale_text(2.2 * hundredth)

    def _text(self, name: str, size: float, align: str = "left", bold: bool = False) -> Text:
        fill = {"armed": "tone", "keys": ""}.get(name, PANEL)
        self.texts[name] = Text(size, align, bold, fill)
        return self.texts[name]

    def _banner(self) -> QBoxLayout:
        text = self._text
        pulse = _panel((text("intensity", 9, bold=True), 3), (text("readiness", 3.2), 1))
        where = _panel(
            (text("block", 4.6, bold=True), 6), (text("trial", 4.6), 6), (text("time", 3.2), 5)
        )
        armed = text("armed", 11, "centre", bold=True)
        return _row((armed, 26), (pulse, 37), (where, 24), (self.controls.button, 13))

    def _words(self) -> QBoxLayout:
        prompt = self._text("prompt", 4, "top")
        asked = _panel((prompt, 5), (self._text("answers", 3.4, "top", bold=True), 2))
        log = _panel(*((self._text(f"log {n}", 3.4), 2 if n else 3) for n in range(4)))
        return _column((asked, 62), (log, 38))

    def _plots(self) -> QBoxLayout:
        def titled(name: str, plot: QWidget) -> QBoxLayout:
            return _panel((self._text(name, 2.6), 1), (plot, 7))

        sweeps = _row(*((plot, 1) for plot in self._sweeps))
        sweeps.setSpacing(0)
        mep = _panel((self._text("mep", 4.6, bold=True), 1), (sweeps, 5))
        upper = _row((titled("emg", self._bars), 36), (mep, 64))
        lower = _row(
            (titled("erd", self._erd), 36),
            (titled("traces", self._traces), 38),
            (titled("head", self._head), 26),
        )
        return _column((upper, 53), (lower, 47))

    def _counts(self) -> QBoxLayout:
        def count(name: str) -> QBoxLayout:
            number = self._text(name, 6.5, "centre", bold=True)
            return _panel((number, 3), (self._text(f"{name} caption", 2.7, "centre"), 2))

        widths = {"triggered": 11, "timed": 11, "valid": 11, "refused": 22, "ihi": 24, "coil": 21}
        return _row(*((count(name), width) for name, width in widths.items()))


def _filled(box: QBoxLayout, shares: tuple[Share, ...], gap: int) -> QBoxLayout:
    box.setSpacing(gap)
    for item, share in shares:
        (box.addWidget if isinstance(item, QWidget) else box.addLayout)(item, share)
    return box


def _row(*shares: Share) -> QBoxLayout:
    return _filled(QHBoxLayout(), shares, _GAP)


def _column(*shares: Share) -> QBoxLayout:
    return _filled(QVBoxLayout(), shares, _GAP)


def _panel(*shares: Share) -> QBoxLayout:
    return _filled(QVBoxLayout(), shares, 0)
