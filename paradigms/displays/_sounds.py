"""Synthesised sounds, and the display that plays them."""

import time
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from bcicore.engine.rules import Axis, Span
from paradigms.displays._base import Display, Live, check_display
from paradigms.displays._speaker import SPEAKER

_FADE = 0.003  # s of fade at each end of a sound, which prevents a click


def check_sound(device: str = "") -> str:
    """Choose the sound output, and check that it can play.

    Parameters
    ----------
    device : str
        Part of the output's name, in any letter case. Empty: the system's default output.

    Returns
    -------
    str
        The full name of the output. All sounds go there from now on.

    Raises
    ------
    UserError
        If there is no such output, or it cannot play.
    """
    SPEAKER.open(device)
    return SPEAKER.name


class Sound(Protocol):
    """What `WithSound` can play."""

    def samples(self, rate: float) -> np.ndarray:
        """Make the waveform.

        Parameters
        ----------
        rate : float
            The sampling rate of the sound output, in Hz.

        Returns
        -------
        ndarray, shape (n_samples,)
            Values from −1 to +1.
        """

    def onsets(self) -> list[float]:
        """Say when to play the waveform.

        Returns
        -------
        list of float
            Seconds from the first frame of the phase.
        """


@dataclass
class Beep(Sound):
    """A pure tone, for `WithSound`.

    Parameters
    ----------
    at : float
        When it starts, in s from the first frame of the phase.
    pitch : float
        Its frequency, in Hz.
    duration : float
        Its length, in s.
    """

    at: float = 0.0
    pitch: float = 1000.0
    duration: float = 0.1

    def samples(self, rate: float) -> np.ndarray:
        t = np.arange(round(self.duration * rate)) / rate
        return 0.4 * np.sin(2 * np.pi * self.pitch * t) * _faded(t)

    def onsets(self) -> list[float]:
        return [self.at]


@dataclass
class Drum(Sound):
    """One beat of a bass drum, for `WithSound`. Its pitch falls from 160 to 55 Hz.

    Parameters
    ----------
    at : float
        When it starts, in s from the first frame of the phase.
    """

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
class Metronome(Sound):
    """Regular clicks, for `WithSound`.

    Parameters
    ----------
    beats : int
        The number of clicks.
    rate : float
        Clicks per second.
    at : float
        When it starts, in s from the first frame of the phase.
    """

    beats: int
    rate: float = 1.0
    at: float = 0.0

    def samples(self, rate: float) -> np.ndarray:
        t = np.arange(round(0.05 * rate)) / rate
        return 0.8 * np.sin(2 * np.pi * 1500 * t) * np.exp(-t / 0.01) * _faded(t)

    def onsets(self) -> list[float]:
        return [self.at + beat / self.rate for beat in range(self.beats)]


def _faded(t: np.ndarray) -> np.ndarray:
    return np.minimum(1.0, np.minimum(t, t[-1] - t) / _FADE)


@dataclass
class WithSound(Display):
    """A display that also plays a sound, once in each phase.

    A sound that is due in the first 0.1 s of the phase can come up to 0.1 s late.

    Parameters
    ----------
    display : Display
        What the participant sees.
    sound : Beep, Drum or Metronome
        What the participant hears.
    """

    display: Display
    sound: Sound

    def __post_init__(self) -> None:
        check_display(self.display)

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
