"""The monitor's window."""

from contextlib import suppress
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QGridLayout, QLabel, QSizePolicy, QWidget

from bcicore.errors import UserError
from bcicore.signal.scalp import flat_positions
from paradigms._console.text import BACKGROUND, COLOURS, FILLS, PANEL, font
from paradigms._monitor import wording
from paradigms._monitor.electrodes import Electrodes
from paradigms._monitor.plots import ROW_UV, USED, VERDICTS, HeadMap, Spectrum, Traces
from paradigms._monitor.signals import DRAWN_BAND, SECONDS, Signals, View


class MonitorWindow(QWidget):
    """`purpose` names the paradigm and its side, and is empty if none was chosen."""

    def __init__(self, signals: Signals, electrodes: Electrodes, purpose: str) -> None:
        super().__init__()
        self._signals, self._electrodes = signals, electrodes
        self._sizes: dict[QLabel, float] = {}  # in % of the window's height
        self.setWindowTitle("erdloop monitor")
        self.setStyleSheet(f"background: {BACKGROUND}; color: {COLOURS['plain']}")
        labels, places = signals.labels, {}
        with suppress(UserError):  # an unknown cap is drawn as a grid
            every = flat_positions(signals.header.labels, signals.rig.cap)
            places = {label: every[label] for label in labels if label in every}
        head, traces = HeadMap(labels, electrodes, places), Traces(labels, electrodes)
        self._pictures = head, traces, (spectrum := Spectrum(labels, electrodes))
        self._headline, self._mains = self._label("headline", 3.6), self._label("mains", 2.2)
        self._timing = self._label("timing", 2.2)
        sites = f" and <font color='{USED}'>the sites</font>" * bool(electrodes.centres)
        low, high = DRAWN_BAND
        traces_title = f"The last {SECONDS:g} s, {low:g}–{high:g} Hz. Rows are {ROW_UV} µV apart"
        spectrum_title = f"Spectrum (µV²/Hz): median{sites}"

        grid = QGridLayout(self)
        grid.addWidget(self._about(purpose), 0, 0, 1, 3)
        grid.addWidget(self._headline, 1, 0, 1, 3)
        grid.addWidget(self._caption(_legend(electrodes)), 2, 0)
        grid.addWidget(head, 3, 0, 4, 1)
        grid.addWidget(self._caption(traces_title), 2, 1, 1, 2)
        grid.addWidget(traces, 3, 1, 1, 2)
        grid.addWidget(self._caption(spectrum_title), 4, 1)
        grid.addWidget(spectrum, 5, 1, 2, 1)
        grid.addWidget(self._caption("Mains, and the stream's timing"), 4, 2)
        grid.addWidget(self._mains, 5, 2)
        grid.addWidget(self._timing, 6, 2)
        for row, share in enumerate((5, 9, 4, 55, 4, 11, 11)):
            grid.setRowStretch(row, share)
        for column, share in enumerate((46, 30, 24)):
            grid.setColumnStretch(column, share)

    def show_view(self, view: View | None) -> None:
        for picture in self._pictures:
            picture.view = view
            picture.update()
        signals, lines = self._signals, [wording.NO_SAMPLES, ("", "plain"), ("", "plain")]
        if view:
            lines = [
                wording.headline(view, self._electrodes),
                wording.mains(view, signals.labels, signals.rig.mains),
                wording.timing(view.timing, signals.header.rate),
            ]
        for label, line in zip((self._headline, self._mains, self._timing), lines, strict=True):
            _say(label, *line)

    def resizeEvent(self, event: Any) -> None:
        height = min(self.height(), self.width() * 9 / 16)
        for label, size in self._sizes.items():
            small = label is self._headline and self._electrodes.problem  # a long text
            label.setFont(font((2.4 if small else size) * height / 100, label is self._headline))

    def keyPressEvent(self, event: Any) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.close()

    def _about(self, purpose: str) -> QLabel:
        header, label = self._signals.header, self._label("about", 2.3)
        if purpose and not self._electrodes.used and not self._electrodes.problem:
            purpose += ": no electrode is used live"
        facts = ["SIMULATED" * header.simulated, f"Rig {self._signals.rig.name}", purpose]
        text = "   ·   ".join(filter(None, [*facts, "Not recording", "Esc closes"]))
        _say(label, text, "warning" if header.simulated else "plain")
        return label

    def _caption(self, markup: str) -> QLabel:
        label = self._label("", 1.8)
        label.setTextFormat(Qt.TextFormat.RichText)
        label.setWordWrap(False)
        label.setText(markup)
        return label

    def _label(self, name: str, size: float) -> QLabel:
        label = QLabel()
        label.setObjectName(name)
        label.setWordWrap(True)
        label.setTextFormat(Qt.TextFormat.PlainText)
        label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self._sizes[label] = size
        return label


def _say(label: QLabel, text: str, tone: str) -> None:
    label.setText(text)
    if (style := f"background: {FILLS.get(tone, PANEL)}; padding: 0 8px") != label.styleSheet():
        label.setStyleSheet(style)


def _legend(electrodes: Electrodes) -> str:
    keys = [("●", VERDICTS[name], name) for name in ("good", "noisy", "hum")]
    keys += [("●", VERDICTS["flat"], "flat or saturated"), ("●", VERDICTS["left out"], "left out")]
    keys += [("◯", "white", "site")] * bool(electrodes.centres)
    keys += [("◯", USED, "neighbour")] * bool(electrodes.neighbours)
    return " &nbsp;".join(
        f"<font color='{c}'><b>{sign}</b></font> {name}" for sign, c, name in keys
    )
