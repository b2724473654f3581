"""The corrected imaginary part of coherency (ciCOH; Ewald et al. 2012), and network intensity."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.measures._spectra import Signals, bins, segment_spectra, squared, unpack
from bcicore.signal.spectra import Band
from bcicore.signal.streams import Array

_FEWEST_TRIALS = 5  # fewer trials cannot be shuffled in enough different ways


@dataclass(frozen=True)
class Connectivity:
    """The ciCOH of every pair of channels, from `cicoh`.

    Attributes
    ----------
    values : array, shape (channels, channels, frequencies)
        From −1 to 1, and positive if the row's channel leads the column's. NaN for a channel with
        itself or with a copy of itself, and for a channel that is flat or holds NaN.
    frequencies : array, shape (frequencies,)
        In Hz.
    segments : int
        The number of 1 s segments. Fewer segments give larger magnitudes by chance, so compare only
        results with the same number.
    reason : str
        Why every value is NaN, if there were too few segments. Otherwise empty.
    """

    values: Array
    frequencies: Array
    segments: int
    reason: str = ""


@dataclass(frozen=True)
class Network:
    """The significant connections between two groups of channels, from `network_intensity`.

    Attributes
    ----------
    intensity : float
        The sum of `magnitudes` over the significant connections. It has no unit.
    chance : float
        The mean of the same sum in the shuffled data: the intensity to expect with no connection.
    magnitudes : array, shape (seeds, targets)
        The absolute ciCOH, from 0 to 1, averaged over the frequencies.
    significant : array of bool, shape (seeds, targets)
        Which connections are significant.
    segments : int
        The number of 1 s segments used.
    reason : str
        Why the intensity is NaN, if there were too few trials. Otherwise empty.
    """

    intensity: float
    chance: float
    magnitudes: Array
    significant: Array
    segments: int
    reason: str = ""


def trial_spectra(
    data: Signals,
    rate: float | None = None,
    *,
    band: Band,
    overlap: float = 0.5,
    taper: str | Array = "hann",
) -> Array:
    """Compute the Fourier coefficients of each trial's 1 s segments, for `network_intensity`.

    Each segment's mean is subtracted before it is tapered.

    Parameters
    ----------
    data : array, shape (trials, channels, samples), or mne.Epochs or mne.io.Raw
        The signals in µV. An array of (channels, samples), or a Raw, is one trial.
    rate : float, optional
        The sampling rate in Hz. An array needs it; an MNE object has its own.
    band : (float, float)
        The lowest and highest frequency in Hz. The whole frequencies between are used.
    overlap : float
        The fraction of a segment that it shares with the next, from 0 to less than 1.
    taper : str or array, shape (samples in 1 s,)
        The window function, by its name in `scipy.signal.get_window` or as its values.

    Returns
    -------
    complex array, shape (trials, channels, segments, frequencies)
        The squared magnitude is the power spectral density in µV²/Hz.
    """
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
    """Compute the corrected imaginary part of coherency (ciCOH) of every pair of channels.

    ciCOH is Im(C) / sqrt(1 − Re(C)²), where C is the coherency over all 1 s segments of all trials
    (Ewald et al. 2012). Volume conduction has no time lag, so it cannot by itself produce ciCOH.
    The measure needs two trials, or one trial of about 10 s or more.

    Parameters
    ----------
    data : array, shape (trials, channels, samples), or mne.Epochs or mne.io.Raw
        The signals in µV. An array of (channels, samples), or a Raw, is one trial.
    rate : float, optional
        The sampling rate in Hz. An array needs it; an MNE object has its own.
    band : (float, float)
        The lowest and highest frequency in Hz. The whole frequencies between are used.
    overlap : float
        The fraction of a segment that it shares with the next, from 0 to less than 1.
    taper : str or array, shape (samples in 1 s,)
        The window function, by its name in `scipy.signal.get_window` or as its values.

    Returns
    -------
    Connectivity
        The signed ciCOH of each pair at each frequency.
    """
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
    """Sum the absolute ciCOH over the significant connections from seeds to targets.

    This is the network intensity of Hayashi et al. (2022). A connection is significant if it is
    larger than in surrogate data, where each trial of the seeds is paired with a different trial of
    the targets. Trials with NaN in these channels are left out, and five must remain. Fewer trials
    give a larger intensity, so use `equal_trials` before you compare conditions.

    Parameters
    ----------
    spectra : complex array, shape (trials, channels, segments, frequencies)
        From `trial_spectra`.
    seeds, targets : sequence of int
        The two groups of channels, as positions on the channel axis.
    surrogates : int
        How many times the trials are shuffled. Give at least 1 / `alpha` − 1.
    alpha : float
        The level of significance of each connection, not corrected for their number.
    seed : int
        The seed of the random shuffles.

    Returns
    -------
    Network
        The intensity, its chance level, and each connection's magnitude.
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
    """Give each condition the same number of trials, so that their connectivity can be compared.

    Trials that hold NaN are dropped. Each condition then keeps as many trials as the smallest has,
    evenly spaced from its first to its last.

    Parameters
    ----------
    conditions : sequence of array, shape (trials, channels, segments, frequencies)
        Each condition's result from `trial_spectra`.

    Returns
    -------
    list of array, shape (kept trials, channels, segments, frequencies)
        The conditions, in the same order.
    """
    clean = [one[np.isfinite(one).all(axis=(1, 2, 3))] for one in conditions]
    fewest = min(map(len, clean), default=0)
    return [one[np.linspace(0, len(one) - 1, fewest).round().astype(int)] for one in clean]


def _unit_power(spectra: Array) -> Array:
    """Scale each channel to a power of 1, so that the product of two channels is their coherency.

    The result has the shape (frequencies, channels, trials, segments).
    """
    reordered = np.ascontiguousarray(spectra.transpose(3, 1, 0, 2))
    size = np.sqrt(squared(reordered).sum(axis=(2, 3), keepdims=True))
    # A flat channel's spectrum is only rounding error. It becomes NaN, and is not scaled up.
    return reordered * (1 / np.where(size > 1e-9 * np.nanmax(size, initial=0), size, np.nan))


def _corrected(coherency: Array) -> Array:
    remainder = 1 - coherency.real**2
    return coherency.imag / np.sqrt(
        np.where(remainder > 100 * np.finfo(remainder.dtype).eps, remainder, np.nan)
    )


def _derangement(count: int, rng: np.random.Generator) -> Array:
    """A random order in which no trial keeps its place."""
    ring, order = rng.permutation(count), np.empty(count, int)
    order[ring] = np.roll(ring, 1)
    return order
