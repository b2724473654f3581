"""The corrected imaginary part of coherency (ciCOH; Ewald et al. 2012), and network intensity."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.measures._spectra import Signals, bins, segment_spectra, squared, unpack
from bcicore.signal.spectra import Band
from bcicore.signal.streams import Array

_FEWEST_TRIALS = 5  # fewer cannot be shuffled in enough ways


@dataclass(frozen=True)
class Connectivity:
    """Signed ciCOH. It is NaN for a channel against itself, a copy of itself or a flat line."""

    values: Array  # (channels, channels, frequencies); positive if the row leads the column
    frequencies: Array
    segments: int  # the magnitude grows as this shrinks, so compare only equal counts
    reason: str = ""  # why every value is NaN


@dataclass(frozen=True)
class Network:
    intensity: float  # the sum of the magnitudes that beat the surrogates
    chance: float  # the same sum in the surrogates themselves, on average
    magnitudes: Array  # (seeds, targets): |ciCOH|, averaged over the band
    significant: Array  # (seeds, targets)
    segments: int
    reason: str = ""  # why the intensity is NaN


def trial_spectra(
    data: Signals,
    rate: float | None = None,
    *,
    band: Band,
    overlap: float = 0.5,
    taper: str | Array = "hann",
) -> Array:
    """(trials, channels, samples) -> complex (trials, channels, segments, frequencies)."""
    samples, rate, _ = unpack(data, rate)
    trials = samples[None] if samples.ndim == 2 else samples
    return segment_spectra(trials, rate, bins(band), 1 - overlap, taper)


def cicoh(
    data: Signals,
    rate: float | None = None,
    *,
    band: Band,
    overlap: float = 0.5,
    taper: str | Array = "hann",
) -> Connectivity:
    """Im(C) / sqrt(1 − Re(C)²) of all pairs in (trials, channels, samples), on 1 s segments."""
    spectra = trial_spectra(data, rate, band=band, overlap=overlap, taper=taper)
    trials, channels, per_trial, frequencies = spectra.shape
    segments = trials * per_trial
    if not segments or (trials < 2 and per_trial * (1 - overlap) < 10):
        reason = f"{segments} segments of 1 s, from {trials} trial(s), are too few for coherency"
        nothing = np.full((channels, channels, frequencies), np.nan)
        return Connectivity(nothing, bins(band), segments, reason)
    unit = _unit_power(spectra).reshape(frequencies, channels, segments)
    values = _corrected(unit @ unit.conj().transpose(0, 2, 1))
    return Connectivity(values.transpose(1, 2, 0), bins(band), segments)


def network_intensity(
    spectra: Array,
    seeds: Sequence[int],
    targets: Sequence[int],
    *,
    surrogates: int = 199,
    alpha: float = 0.05,
    seed: int = 0,
) -> Network:
    """Sum |ciCOH| over the connections from seeds to targets that beat shuffled trials.

    `spectra` comes from `trial_spectra`. Trials with NaN in these channels are left out.
    """
    used = spectra[:, [*seeds, *targets]]
    used = used[np.isfinite(used).all(axis=(1, 2, 3))]
    trials, _, per_trial, frequencies = used.shape
    if trials < _FEWEST_TRIALS or not per_trial:
        nothing = np.full((len(seeds), len(targets)), np.nan)
        reason = f"{trials} clean trial(s) are too few to shuffle; {_FEWEST_TRIALS} are needed"
        return Network(np.nan, np.nan, nothing, nothing > 0, trials * per_trial, reason)
    unit = _unit_power(used).astype(np.complex64)
    rows = unit[:, : len(seeds)].reshape(frequencies, len(seeds), -1)
    columns = np.ascontiguousarray(unit[:, len(seeds) :].conj().transpose(0, 2, 3, 1))

    def magnitudes(order: Array) -> Array:
        coherency = rows @ columns.take(order, axis=1).reshape(frequencies, -1, len(targets))
        return np.abs(_corrected(coherency)).mean(axis=0).astype(float)

    rng = np.random.default_rng(seed)
    observed = magnitudes(np.arange(trials))
    shuffled = np.array([magnitudes(_derangement(trials, rng)) for _ in range(surrogates)])
    threshold = np.sort(shuffled, axis=0)[-max(1, int(alpha * (surrogates + 1) + 1e-9))]
    significant = observed > threshold
    chance = np.where(shuffled >= threshold, shuffled, 0).sum(axis=(1, 2)).mean()
    intensity = observed[significant].sum()
    return Network(float(intensity), float(chance), observed, significant, trials * per_trial)


def equal_trials(conditions: Sequence[Array]) -> list[Array]:
    """Cut each condition's spectra to the same number of clean trials, evenly spread."""
    clean = [one[np.isfinite(one).all(axis=(1, 2, 3))] for one in conditions]
    fewest = min(map(len, clean), default=0)
    return [one[np.linspace(0, len(one) - 1, fewest).round().astype(int)] for one in clean]


def _unit_power(spectra: Array) -> Array:
    """-> (frequencies, channels, trials, segments), scaled so that a product is a coherency."""
    turned = np.ascontiguousarray(spectra.transpose(3, 1, 0, 2))
    size = np.sqrt(squared(turned).sum(axis=(2, 3), keepdims=True))
    # A constant leaves only rounding error behind, which must not be scaled up into a signal.
    return turned * (1 / np.where(size > 1e-9 * np.nanmax(size, initial=0), size, np.nan))


def _corrected(coherency: Array) -> Array:
    room = 1 - coherency.real**2
    return coherency.imag / np.sqrt(np.where(room > 100 * np.finfo(room.dtype).eps, room, np.nan))


def _derangement(count: int, rng: np.random.Generator) -> Array:
    """An order in which no trial meets itself."""
    ring, order = rng.permutation(count), np.empty(count, int)
    order[ring] = np.roll(ring, 1)
    return order
