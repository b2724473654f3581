"""The console's plots. Most have fixed axes, which are quick to draw and easy to read."""

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QSizePolicy

from bcicore.signal.streams import Array
from bcicore.tms.emg.mep import window_of
from bcicore.tms.emg.tension import background_limit
from paradigms._console.signals import SWEEP_SECONDS, TRACE_SECONDS, Response, Trace
from paradigms._console.state import ERD_SECONDS, State
from paradigms._console.tally import QUIET_SHARE
from paradigms._console.text import COLOURS, FILLS, LINE, PANEL, font
from paradigms._console.wording import readable

SERIES = ("#58b6ff", "#ffa65c")
QUALITY = {
    "good": "#22805a",
    "noisy": COLOURS["warning"],
    "dead": COLOURS["danger"],
    "left out": LINE,
}
TRACE_SPACING = 150  # µV
_ALL_LABELLED = 40  # channels
_SWEEP_RANGES = (100, 200, 500, 1000, 1500, 2000, 3000, 5000, 10000, 20000)  # ± µV


class Plot(pg.PlotWidget):
    def __init__(self) -> None:
        super().__init__(background=PANEL, enableMenu=False)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.disableAutoRange()
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.getPlotItem().layout.setContentsMargins(4, 6, 12, 4)
        self._ticks: dict[str, dict[float, str]] = {}
        self._pixels = 12.0
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(LINE)
            self.getAxis(side).setTextPen(COLOURS["quiet"])
            self.getAxis(side).setStyle(hideOverlappingLabels=False)

    def scale_text(self, pixels: float) -> None:
        self._pixels = pixels
        self.getAxis("bottom").setHeight(1.5 * pixels)
        for side, ticks in self._ticks.copy().items():
            self._ticks[side] = {}
            self.label(side, ticks)

    def label(self, side: str, ticks: dict[float, str]) -> None:
        if ticks == self._ticks.get(side):
            return
        self._ticks[side], axis, pixels = ticks, self.getAxis(side), self._pixels
        if side == "left":
            pixels = min(pixels, 10 * self._pixels / max(1, len(ticks)))
            axis.setWidth(pixels * (0.8 + 0.62 * max(map(len, ticks.values()), default=0)))
        axis.setTickFont(font(pixels))
        axis.setTicks([list(ticks.items())])

    def curve(self, colour: str, width: int = 1) -> pg.PlotCurveItem:
        item = pg.PlotCurveItem(pen=pg.mkPen(colour, width=width), connect="finite")
        self.addItem(item)
        return item


class EmgBars(Plot):
    """Each muscle's EMG level, on a log scale that fits both rest and a full contraction."""

    def __init__(self) -> None:
        super().__init__()
        self._bars = pg.BarGraphItem(x0=0, y=[], height=0.7, width=[], pen=pg.mkPen(None))
        self.addItem(self._bars)
        self._limits = self.curve(COLOURS["plain"], 4)
        self.setXRange(0, 3.3, padding=0)
        self.label("bottom", {1: "10", 2: "100"})

    def draw(self, levels: dict[str, float], mvc: dict[str, float]) -> None:
        rows = -np.arange(len(levels))
        sizes = np.nan_to_num(list(levels.values()))
        limits = np.array([background_limit(mvc.get(name, np.nan), QUIET_SHARE) for name in levels])
        brushes = [FILLS["danger"] if over else QUALITY["good"] for over in sizes > limits]
        self._bars.setVisible(bool(levels))
        self._bars.setOpts(y=rows, width=np.log10(np.maximum(sizes, 1)), brushes=brushes or None)
        ends = rows[:, None] + np.array([-0.45, 0.45])
        lines = np.repeat(np.log10(np.maximum(limits, 1)), 2)
        self._limits.setData(lines, ends.ravel(), connect="pairs")
        self.setYRange(0.4 - max(len(levels), 1), 0.6, padding=0)
        self.label("left", {-row: readable(name) for row, name in enumerate(levels)})


class Sweeps(Plot):
    """The last EMG sweep, drawn over the earlier ones. Time is in ms from the test pulse.

    With `zoom`, the scale fits the MEPs. Without it, the scale is fixed and small, so that
    background EMG is visible.
    """

    def __init__(self, zoom: bool) -> None:
        super().__init__()
        self._zoom, self._drawn = zoom, tuple[Response, ...]()
        self._frame("FDI", _SWEEP_RANGES[0])

    def draw(self, responses: tuple[Response, ...]) -> None:
        if responses is self._drawn:
            return
        self._drawn = responses
        self.clear()
        if not responses:
            return
        muscle = responses[-1].muscle
        start, end = window_of(muscle)
        largest = max(
            np.abs(np.nan_to_num(values[(times >= start) & (times <= end)])).max(initial=0)
            for (times, values), _, _ in responses
        )
        y_max = next((each for each in _SWEEP_RANGES if each >= largest), _SWEEP_RANGES[-1])
        y_max = y_max if self._zoom else _SWEEP_RANGES[0]
        first, last = self._frame(muscle, y_max)
        if self._zoom:
            span = (1000 * start, 1000 * end)
            self.addItem(pg.LinearRegionItem(span, brush="#ffffff12", pen=PANEL, movable=False))
        for response in responses:
            (times, values), colour = response.trace, SERIES[response.paired]
            shown = (1000 * times >= first) & (1000 * times <= last)
            newest = response is responses[-1]
            curve = self.curve(colour, 3 if self._zoom else 1) if newest else self.curve(LINE)
            curve.setData(1000 * times[shown], np.clip(values[shown], -2 * y_max, 2 * y_max))

    def _frame(self, muscle: str, y_max: int) -> tuple[float, float]:
        first, last, ticks = -1000 * SWEEP_SECONDS, 1000 * SWEEP_SECONDS, range(-400, 401, 400)
        if self._zoom:
            first, last = -15, 1000 * window_of(muscle)[1] + 25
            ticks = range(0, int(last) - 5, 20 if last < 80 else 40)
        self.setRange(xRange=(first, last), yRange=(-1.15 * y_max, 1.15 * y_max), padding=0)
        self.label("bottom", {at: f"{at} ms" if at == ticks[-1] else str(at) for at in ticks})
        self.label("left", {y_max: f"{y_max / 1000:g} mV", 0: "0", -y_max: f"−{y_max / 1000:g}"})
        return first, last


class Erd(Plot):
    def __init__(self) -> None:
        super().__init__()
        self.curve(LINE).setData([-ERD_SECONDS, 0], [0, 0])
        self._curves = [self.curve(colour, 3) for colour in SERIES]
        self.setRange(xRange=(-ERD_SECONDS, 0), yRange=(-115, 150), padding=0)
        self.label("left", {100: "100", 0: "0", -100: "−100"})
        self.label("bottom", {-15: "−15", -10: "−10", -5: "−5 s"})
        self._names = [pg.TextItem(color=colour, fill=PANEL) for colour in SERIES]
        for number, name in enumerate(self._names):
            name.setPos(-ERD_SECONDS * (0.99 - 0.5 * number), 155)
            self.addItem(name)

    def draw(self, state: State) -> None:
        times = np.array([time - state.erd[-1][0] for time, _ in state.erd])
        for n, (curve, name) in enumerate(zip(self._curves, self._names, strict=True)):
            values = np.array([erd[n] if erd and n < len(erd) else np.nan for _, erd in state.erd])
            curve.setData(times, np.clip(values, -110, 110))
            newest = f"{values[-1]:+.0f}" if np.isfinite(values[-1:]).any() else "–"
            name.setFont(font(1.2 * self._pixels, bold=True))
            name.setText(f"{state.sites[n].name} {newest}" if n < len(state.sites) else "")


class Traces(Plot):
    def __init__(self) -> None:
        super().__init__()
        self._curves: list[pg.PlotCurveItem] = []
        self.setXRange(-TRACE_SECONDS, 0, padding=0)
        self.label("bottom", {-3: "−3", -2: "−2", -1: "−1 s"})

    def draw(self, traces: dict[str, Trace]) -> None:
        while len(self._curves) < len(traces):
            self._curves.append(self.curve(COLOURS["plain"]))
        for row, curve in enumerate(self._curves):
            curve.setVisible(row < len(traces))
        for row, (times, microvolts) in enumerate(traces.values()):
            self._curves[row].setData(times, np.clip(microvolts / TRACE_SPACING, -1, 1) - row)
        self.setYRange(0.4 - max(len(traces), 1), 0.6, padding=0)
        self.label("left", {-row: label for row, label in enumerate(traces)})


class HeadMap(Plot):
    def __init__(self) -> None:
        super().__init__()
        self.hideAxis("left")
        self.hideAxis("bottom")
        self.setAspectLocked()
        turn = np.linspace(0, 2 * np.pi, 90)
        self.curve(LINE, 2).setData(1.1 * np.cos(turn), 1.1 * np.sin(turn))
        self.curve(LINE, 2).setData([-0.15, 0, 0.15], [1.09, 1.27, 1.09])
        self._dots = pg.ScatterPlotItem(pen=None, pxMode=False, antialias=True)
        self.addItem(self._dots)
        self.setRange(xRange=(-1.15, 1.15), yRange=(-1.15, 1.3), padding=0)
        self._labels: list[pg.TextItem] = []
        self._drawn: object = None

    def draw(self, places: dict[str, Array], colours: dict[str, str], named: list[str]) -> None:
        """On a dense cap there is room to label only the `named` channels."""
        shown = {label: colour for label, colour in colours.items() if label in places}
        if (shown, named, self.size()) == self._drawn:
            return
        self._drawn = shown, named, self.size()
        radius = max([1.0, *(float(np.hypot(*place)) for place in places.values())])
        size = min(0.25, 1.3 / np.sqrt(max(len(shown), 1)))
        self._dots.setData(
            pos=np.array([places[label] / radius for label in shown]).reshape(-1, 2),
            brush=[pg.mkBrush(colour) for colour in shown.values()],
            size=size,
        )
        while self._labels:
            self.removeItem(self._labels.pop())
        pixels = 0.04 * min(self.width(), self.height())
        for label in shown if len(shown) <= _ALL_LABELLED else shown.keys() & set(named):
            ink = "black" if pg.mkColor(shown[label]).lightness() > 155 else "white"
            self._labels.append(item := pg.TextItem(label, ink, anchor=(0.5, 0.5)))
            item.setFont(font(pixels, bold=label in named))
            item.setPos(*places[label] / radius)
            self.addItem(item)
