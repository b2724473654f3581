"""EEG: sources in the brain, mixed onto any cap by volume conduction."""

import numpy as np
from scipy import signal

from bcicore.signal.streams import Array
from hardware.simulated.participant.brain import REGIONS, TICK, Rhythms
from hardware.simulated.participant.noise import Noise
from hardware.simulated.participant.parameters import Parameters

LANDMARKS = ("C3", "C4", "Cz", "Oz", "Fpz")
_DEPTH = {"motor": 0.04, "background": 0.045, "alpha": 0.06, "eyes": 0.05, "coil": 0.08}  # m
_BACKGROUND_SOURCES = 32
_PINK_CORNERS_HZ = (0.5, 2.0, 8.0, 32.0, 128.0)
_BLINK_UV, _BLINK_SECONDS = 120.0, 0.3


def _spread(sources: Array, electrodes: Array, depth: float) -> Array:
    """(sources, electrodes) potential of a radial dipole under each source, 1 right above it."""
    distance = np.linalg.norm(sources[:, None] - electrodes[None], axis=2)
    return (1 + (distance / depth) ** 2) ** -1.5


def _pink_filter(rate: float) -> Array:
    """Alternating poles and zeros an octave apart give 1/f power; the gain gives an RMS of 1."""
    corners = np.array([hz for hz in _PINK_CORNERS_HZ if hz < rate / 4])
    poles = np.exp(-2 * np.pi * corners / rate)
    sections = signal.zpk2sos(poles**2, poles, 1)
    impulse = signal.sosfilt(sections, signal.unit_impulse(round(4 * rate)))
    sections[0, :3] /= np.linalg.norm(impulse)
    return sections


class Scalp:
    """`electrodes` is (channels, 3) and `landmarks` (5, 3), ordered as LANDMARKS, in metres."""

    def __init__(
        self,
        traits: Parameters,
        electrodes: Array,
        landmarks: Array,
        rate: float,
        mains: float,
        random: np.random.Generator,
    ) -> None:
        self._traits, self._mains = traits, mains
        self._random, self._blink_random = random.spawn(2)
        self.channels = len(electrodes)
        motor = _spread(landmarks[:3], electrodes, _DEPTH["motor"])
        alpha = _spread(landmarks[3:4], electrodes, _DEPTH["alpha"])
        self._rhythms = np.vstack(
            [traits.mu_uv * motor, traits.beta_uv * motor, traits.alpha_uv * alpha]
        )
        self._eyes = _BLINK_UV * _spread(landmarks[4:], electrodes, _DEPTH["eyes"])[0]
        self._coils = _spread(landmarks[:2], electrodes, _DEPTH["coil"])
        self._hum = traits.mains_uv * random.uniform(0.5, 1.5, self.channels)
        under = electrodes[random.permutation(self.channels)[:_BACKGROUND_SOURCES]]
        mixing = _spread(under, electrodes, _DEPTH["background"])
        self._mixing = traits.background_uv * mixing / np.linalg.norm(mixing, axis=0)
        self._pink = _pink_filter(rate)
        self._pink_state = np.zeros((len(self._pink), 2, len(under)))
        self._noise = Noise(self._background, self.channels)
        self._blink = -np.inf

    def under_coil(self, hemisphere: str) -> Array:
        """(channels,) share of the TMS artefact that each electrode picks up."""
        return self._coils[REGIONS[hemisphere]]

    def render(self, rhythms: Rhythms, times: Array) -> Array:
        """One tick, as (samples, channels) µV."""
        data = rhythms.waves(times) @ self._rhythms
        data += self._noise.take(len(times))
        data += np.sin(2 * np.pi * self._mains * times)[:, None] * self._hum
        due = self._blink_random.random() < self._traits.blinks_per_minute * TICK / 60
        if due and rhythms.start > self._blink + _BLINK_SECONDS:
            self._blink = rhythms.start
        if rhythms.start < self._blink + _BLINK_SECONDS:
            progress = np.minimum((times - self._blink) / _BLINK_SECONDS, 1)
            data += np.sin(np.pi * progress)[:, None] ** 2 * self._eyes
        return data

    def _background(self, count: int) -> Array:
        white = self._random.standard_normal((count, len(self._mixing)))
        pink, self._pink_state = signal.sosfilt(self._pink, white, axis=0, zi=self._pink_state)
        sensors = self._random.standard_normal((count, self.channels), np.float32)
        return pink @ self._mixing + self._traits.sensor_uv * sensors
