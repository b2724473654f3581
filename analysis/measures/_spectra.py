"""Short-time Fourier coefficients, which every spectral measure starts from."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import linalg
from scipy.signal import get_window

from bcicore.errors import UserError
from bcicore.signal.spectra import EDGE_SLACK, Band
from bcicore.signal.streams import Array

Signals = Any  # an array in µV with time last, or MNE's Raw or Epochs
Period = tuple[float, float]  # s

_SAMPLES_AT_ONCE = 100_000  # small enough to stay in the processor's cache


def unpack(data: Signals, rate: float | None, start: float = 0.0) -> tuple[Array, float, float]:
    """Give the samples in µV, their rate in Hz, and the first one's time in seconds.

    An MNE object has its own rate and times, so `rate` and `start` are then ignored.
    """
    if hasattr(data, "info"):
        return data.get_data() * 1e6, float(data.info["sfreq"]), float(data.times[0])
    if rate is None:
        raise UserError("An array does not tell its sampling rate. Give `rate`, in Hz.")
    return np.asarray(data), rate, start


def bins(band: Band) -> Array:
    """The whole frequencies in a band, with its edges: those that the live loop uses."""
    found = np.arange(math.ceil(band[0] - EDGE_SLACK), math.floor(band[1] + EDGE_SLACK) + 1.0)
    if not len(found):
        raise UserError(f"The band {band[0]:g}-{band[1]:g} Hz holds no whole frequency. Widen it.")
    return found


def segment_starts(samples: int, rate: float, step: float) -> Array:
    """The first sample of each 1 s segment that fits."""
    last = samples - round(rate)
    starts = np.round(np.arange(max(last, 0) / (step * rate) + 1) * step * rate).astype(int)
    return starts[starts <= last]


def segment_spectra(
    data: Array, rate: float, frequencies: Array, step: float = 0.1, taper: str | Array = "hann"
) -> Array:
    """(..., samples) -> complex (..., segments, frequencies), of 1 s segments `step` s apart.

    Each segment's mean is subtracted. The squared magnitude is the density in µV²/Hz.
    """
    if np.max(frequencies) >= rate / 2:
        raise UserError(
            f"{np.max(frequencies):g} Hz cannot be measured at a rate of {rate:g} Hz. "
            f"Ask for frequencies under {rate / 2:g} Hz."
        )
    starts = segment_starts(data.shape[-1], rate, step)
    rows = data.reshape(int(np.prod(data.shape[:-1])), data.shape[-1])
    shape = taper if isinstance(taper, str) else tuple(taper)
    basis, kernel = _kernel(rate, tuple(frequencies), shape, step)
    if basis is not None and len(starts):
        hop, size = basis.shape
        blocks = rows[:, : starts[-1] + round(rate)].reshape(len(rows), -1, hop)
        rows, starts = (blocks @ basis).reshape(len(rows), -1), starts // hop * size
    out = _slide(rows, starts, kernel).view(complex)
    return out.reshape(*data.shape[:-1], len(starts), len(frequencies))


def squared(spectra: Array) -> Array:
    return spectra.real**2 + spectra.imag**2


@lru_cache(maxsize=32)
def _kernel(
    rate: float, frequencies: tuple[float, ...], taper: str | tuple[float, ...], step: float
) -> tuple[Array | None, Array]:
    """Give a basis, and the matrix that turns a segment into its Fourier coefficients.

    Only a few frequencies are needed, so a matrix product is faster than an FFT. The matrix's
    columns are the real and imaginary parts, in turn.

    The basis saves more time when segments overlap. Over 100 ms, the waves at these frequencies are
    all sums of a few shapes. Each 100 ms of samples is reduced once to the weights of those shapes,
    and the matrix then works on the weights, with the same result. If that would not be faster, the
    basis is None and the matrix works on the samples.
    """
    length, hop, stride = round(rate), round(rate) // 10, round(step * rate, 9)
    window = get_window(taper, length) if isinstance(taper, str) else np.array(taper)
    waves = np.exp(-2j * np.pi * np.outer(np.arange(length) / rate, frequencies))
    waves *= window[:, None] * np.sqrt(2 / (rate * (window**2).sum()))
    kernel = (waves - waves.mean(axis=0)).view(float)
    if not hop or length % hop or stride % hop:
        return None, kernel
    pieces = kernel.reshape(-1, hop, kernel.shape[1])
    basis = linalg.orth(np.hstack(list(pieces)), rcond=1e-13)
    reduced = (basis.T @ pieces).reshape(-1, kernel.shape[1])
    worthwhile = stride * basis.shape[1] + reduced.size < 0.8 * kernel.size
    return (np.ascontiguousarray(basis), reduced) if worthwhile else (None, kernel)


def _slide(rows: Array, starts: Array, kernel: Array) -> Array:
    """Multiply each segment of (rows, samples) by the kernel, giving (rows, starts, columns)."""
    out = np.empty((len(rows), len(starts), kernel.shape[1]))
    if not len(starts):
        return out
    if rows.shape[1] == len(kernel):  # each row is exactly one segment, so nothing is copied
        return (rows @ kernel)[:, None]
    windows = np.lib.stride_tricks.sliding_window_view(rows, len(kernel), axis=1)
    segments = max(1, _SAMPLES_AT_ONCE // len(kernel))
    height = max(1, segments // len(starts))
    for row in range(0, len(rows), height):
        for at in range(0, len(starts), segments):
            block = windows[row : row + height][:, starts[at : at + segments]]
            product = block.reshape(-1, len(kernel)) @ kernel
            out[row : row + height, at : at + segments] = product.reshape(*block.shape[:2], -1)
    return out
