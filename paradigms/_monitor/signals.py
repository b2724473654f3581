"""The last few seconds of EEG, reduced to what the monitor draws. All values are in µV."""

from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.signal import butter, sosfiltfilt, welch

from bcicore.signal.channels import matches
from bcicore.signal.quality import channel_fault
from bcicore.signal.streams import Array, StreamHeader
from bcicore.signal.timing.clock import SampleClock
from bcicore.tms.emg.mep import emg_rms
from hardware.rig.file import Rig

SECONDS = 4.0  # of the traces and the spectrum
HUM_LIMIT = 50.0  # amplitude
_NOISY, _ALWAYS_NOISY, _TIMES_USUAL = 50.0, 150.0, 4.0  # RMS, RMS, and times the median channel
_TOO_SMALL = 0.1  # RMS; no scalp is this quiet, so the unit is wrong
_SILENCE = 1.5  # s without a sample, after which nothing is shown
DRAWN_BAND = (1.0, 35.0)  # Hz; hum would hide the traces, so a colour shows it instead
_DRAWN_RATE = 250  # Hz
_MAINS = (50, 60)


class Timing(NamedTuple):
    rate: float  # Hz, as measured; NaN until there is enough to go by
    jitter: float  # s
    losses: int  # since the monitor began
    can_trigger: bool


class View(NamedTuple):
    """Each array has a row for each of `Signals.labels`."""

    verdicts: dict[str, str]  # "good", "noisy", "hum", "flat", "saturated" or "left out"
    traces: Array  # (channels, points), in DRAWN_BAND
    seconds: float  # that the traces span
    frequencies: Array  # (bins,) Hz
    spectra: Array  # (channels, bins) µV²/Hz
    hum: dict[int, Array]  # 50 and 60 Hz, if the rate is high enough -> (channels,) amplitude
    timing: Timing


class Signals:
    """`labels` are the stream's EEG channels, without its muscles, triggers and reference."""

    def __init__(self, rig: Rig, header: StreamHeader) -> None:
        self.rig, self.header = rig, header
        others = {header.reference, header.trigger_channel, *header.unscaled}
        for name in () if rig.emg else rig.muscles.values():
            others.update(matches(header.labels, name))
        self.labels = [label for label in header.labels if label not in others]
        self._columns = [header.labels.index(label) for label in self.labels]
        self._left_out = {each for bad in rig.bad_channels for each in matches(self.labels, bad)}
        self._data = np.zeros((0, len(self.labels)), np.float32)
        self._clock, self._last_arrival = SampleClock(header.rate), -np.inf
        self._counts: deque[tuple[int, float]] = deque(maxlen=240)  # samples so far, last stamp

    def add(self, data: Array, stamps: Array, now: float) -> None:
        """Take (samples, channels) and their (samples,) stamps. `now` is in s on any clock."""
        if now - self._last_arrival > _SILENCE:
            self._data = self._data[:0]
            self._counts.clear()
        self._last_arrival = now
        self._clock.push(stamps)
        self._counts.append((self._clock.count, float(stamps[-1])))
        kept = round(SECONDS * self.header.rate)
        self._data = np.concatenate([self._data, data[-kept:, self._columns]])[-kept:]

    def view(self, now: float) -> View | None:
        """None while the stream is silent, since old data would look healthy."""
        rate, second = self.header.rate, max(16, round(self.header.rate))
        if now - self._last_arrival > _SILENCE or len(self._data) < second or not self.labels:
            return None
        data = np.nan_to_num(self._data, posinf=0, neginf=0).astype(float)
        data -= data.mean(axis=0)
        frequencies, spectra = welch(data.T, rate, nperseg=second, detrend="linear")
        hum = {hertz: _amplitude(data[-second:], rate, hertz) for hertz in _MAINS}
        hum = {hertz: amplitude for hertz, amplitude in hum.items() if 2 * hertz < rate}
        step = max(1, int(rate / _DRAWN_RATE))
        points = data[len(data) % step :].reshape(-1, step, data.shape[1]).mean(axis=1)
        band = np.minimum(DRAWN_BAND, (0.1 * rate, 0.4 * rate))
        band_pass = butter(4, band, "bandpass", fs=rate / step, output="sos")
        mains = max(hum, key=lambda hertz: float(np.median(hum[hertz])), default=None)
        return View(
            verdicts=self._verdicts(self._data[-second:], mains, hum[mains] if mains else None),
            traces=sosfiltfilt(band_pass, points.T, padtype="even", padlen=len(points) - 1),
            seconds=len(data) / rate,
            frequencies=frequencies,
            spectra=spectra,
            hum=hum,
            timing=self._timing(),
        )

    def _verdicts(self, last: Array, mains: int | None, hum: Array | None) -> dict[str, str]:
        """Judge each channel by its last second, so that fresh gel shows at once."""
        sizes = np.nan_to_num(emg_rms(last, self.header.rate, mains))
        limit = np.clip(_TIMES_USUAL * np.median(sizes), _NOISY, _ALWAYS_NOISY)

        def verdict(row: int, label: str) -> str:
            if label in self._left_out:
                return "left out"
            if fault := channel_fault(last[:, [row]].T, [label], self.header.range_uv):
                return "saturated" if fault.startswith("saturated") else "flat"
            if sizes[row] < _TOO_SMALL:
                return "flat"
            if sizes[row] > limit:
                return "noisy"
            return "hum" if hum is not None and hum[row] > HUM_LIMIT else "good"

        return {label: verdict(row, label) for row, label in enumerate(self.labels)}

    def _timing(self) -> Timing:
        (first, start), (last, end) = self._counts[0], self._counts[-1]
        rate = (last - first) / (end - start) if end - start >= SECONDS else np.nan
        clock = self._clock
        return Timing(rate, clock.jitter, len(clock.losses) - len(clock.stalls), clock.can_trigger)


def _amplitude(data: Array, rate: float, hertz: float) -> Array:
    """(samples, channels) -> (channels,) amplitude of the sine at `hertz`."""
    window = np.hanning(len(data))
    wave = window * np.exp(-2j * np.pi * hertz * np.arange(len(data)) / rate)
    return 2 * np.abs(wave @ data) / window.sum()
