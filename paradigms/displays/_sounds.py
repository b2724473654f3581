"""Synthesised sounds, and the display that plays them. `at` is in s from a phase's first frame."""

import time
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from bcicore.engine.rules import Axis, Span
from paradigms.displays._base import Display, Live
from paradigms.displays._speaker import SPEAKER

_EDGE = 0.003  # s of fade, against clicks


def check_sound(device: str = "") -> str:
    """Open the output whose name holds `device`, or the system's own, and return its full name.

    Sounds go there from now on. Raises UserError if it cannot play.
    """
    SPEAKER.open(device)
    return SPEAKER.name


class Sound(Protocol):
    def samples(self, rate: float) -> np.ndarray: ...

    def onsets(self) -> list[float]: ...


@dataclass
class Beep:
    at: float = 0.0
    pitch: float = 1000.0  # Hz
    duration: float = 0.1

    def samples(self, rate: float) -> np.ndarray:
        t = np.arange(round(self.duration * rate)) / rate
        return 0.4 * np.sin(2 * np.pi * self.pitch * t) * _faded(t)

    def onsets(self) -> list[float]:
        return [self.at]


@dataclass
class Drum:
    """A bass drum: a thud that falls from 160 to 55 Hz, and the slap of the beater."""

    at: float = 0.0

    def samples(self, rate: float) -> np.ndarray:
        t = np.arange(round(0.4 * rate)) / rate
        pitch = 55 + 105 * np.exp(-t / 0.03)
        thud = np.sin(2 * np.pi * np.cumsum(pitch) / rate) * np.exp(-t / 0.1)
        slap = np.random.default_rng(0).uniform(-1, 1, len(t)) * np.exp(-t / 0.006)
        return (0.7 * thud + 0.2 * slap) * _faded(t)

    def onsets(self) -> list[float]:
        return [self.at]


@dataclass
class Metronome:
    beats: int
    rate: float = 1.0  # Hz
    at: float = 0.0

    def samples(self, rate: float) -> np.ndarray:
        t = np.arange(round(0.05 * rate)) / rate
        return 0.8 * np.sin(2 * np.pi * 1500 * t) * np.exp(-t / 0.01) * _faded(t)

    def onsets(self) -> list[float]:
        return [self.at + beat / self.rate for beat in range(self.beats)]


def _faded(t: np.ndarray) -> np.ndarray:
    return np.minimum(1.0, np.minimum(t, t[-1] - t) / _EDGE)


@dataclass
class WithSound(Display):
    """Any display, with a sound. One that is due in the first 0.1 s comes up to that much late."""

    display: Display
    sound: Sound

    def axes(self) -> tuple[Axis, ...]:
        return self.display.axes()

    def target(self) -> tuple[Span, ...]:
        return self.display.target()

    def meter(self) -> tuple[str, ...]:
        return self.display.meter()

    def build(self, window: Any) -> None:
        SPEAKER.open()
        self.display.build(window)

    def start(self) -> None:
        began = time.perf_counter()
        SPEAKER.open()  # again, if the device has been unplugged
        SPEAKER.cancel()
        samples = self.sound.samples(SPEAKER.rate)
        for onset in self.sound.onsets():
            SPEAKER.play(samples, began + onset)
        self.display.start()

    def draw(self, live: Live) -> None:
        self.display.draw(live)

    def stop(self) -> None:
        SPEAKER.cancel()
        self.display.stop()
