"""Causal filters that carry their state from block to block."""

import numpy as np
from scipy import signal

from bcicore.signal.spectra import Band
from bcicore.signal.streams import Array

_NOTCH_QUALITY = 30


def design(rate: float, passband: Band, mains: float | None) -> Array:
    """Sections of a 2nd-order Butterworth band-pass and a mains notch.

    An edge or notch too close to the Nyquist frequency is left out: the amplifier's own
    anti-alias filter has already done its work.
    """
    low, high = passband
    usable = 0.48 * rate
    if high < usable:
        sections = [signal.butter(2, passband, "bandpass", fs=rate, output="sos")]
    else:
        sections = [signal.butter(2, low, "highpass", fs=rate, output="sos")]
    if mains and mains < usable:
        sections.append(signal.tf2sos(*signal.iirnotch(mains, _NOTCH_QUALITY, fs=rate)))
    return np.vstack(sections)


class StreamingFilter:
    """Starts settled on the first sample, so that an electrode offset does not ring."""

    def __init__(self, sections: Array) -> None:
        self._sections = sections
        self._state: Array | None = None

    def restart(self) -> None:
        self._state = None

    def __call__(self, block: Array) -> Array:
        """(signals, samples) -> (signals, samples)"""
        if self._state is None:
            self._state = signal.sosfilt_zi(self._sections)[:, None, :] * block[None, :, :1]
        filtered, self._state = signal.sosfilt(self._sections, block, zi=self._state)
        return filtered
