"""Fits the tail of a stimulus artefact: ringing or slow decay that reaches an MEP's window.

An amplifier's response to the pulse is a sum of a few damped waves, which all start at the pulse.
An MEP starts later, from a quiet baseline. So a fit of a few such waves takes up the artefact, but
not the MEP.
"""

from functools import lru_cache

import numpy as np
from scipy.ndimage import maximum_filter1d

from bcicore.signal.streams import Array

SPIKE = 0.003  # s after a pulse at which the artefact's spike ends and its tail begins

_FIT_RATE = 1250  # Hz; faster EMG is averaged down to about this
_FIT_SECONDS = 0.15
_ROUNDS = 12
_MEP_PHASE = 0.006  # s for which one swing of an MEP lasts
_MISFIT = 0.02  # the share of the artefact that the waves need not explain
_UNUSED_UV = 1e-3

# Each wave is exp(exponent * time). A steady wave keeps its frequency. A steep high-pass filter
# gives a wave that slows down, which is modelled with the square root of the time since the pulse.
_TONES, _DECAYS = np.append(0, np.geomspace(10, 500, 64)), np.geomspace(0.0015, 0.1, 12)
_STEADY = (2j * np.pi * _TONES - 1 / _DECAYS[:, None]).ravel()
_SLOWING = (1j * np.arange(1, 8, 0.25) - np.geomspace(0.4, 3, 6)[:, None]).ravel()
_EXPONENTS = np.concatenate([_STEADY, _SLOWING])


def artefact_tail(trace: Array, rate: float, mep_from: int, noise_uv: float) -> tuple[Array, float]:
    """Return the artefact in (samples,) µV that start `SPIKE` after a pulse, and its error.

    An MEP may begin at sample `mep_from` or later. `noise_uv` is the RMS of the baseline. The error
    is the largest standard error of the fitted tail from `mep_from` on, in µV.
    """
    group = max(1, round(rate / _FIT_RATE))
    count = min(len(trace), round(_FIT_SECONDS * rate)) // group
    values = trace[: count * group].reshape(count, group).mean(axis=1)
    first = min(max(1, mep_from // group), count - 1)
    width = max(4, round(_MEP_PHASE * rate / group))
    weights, error = _fit(_averaged_waves(count, group, rate), values, first, width, noise_uv)
    used = np.flatnonzero(np.abs(weights) > _UNUSED_UV)
    return (_waves(np.arange(len(trace)) / rate, used) @ weights[used].conj()).real, error


def _fit(waves: Array, values: Array, first: int, width: int, noise: float) -> tuple[Array, float]:
    """Sparse Bayesian regression (Tipping, 2001). Return each wave's weight, and the error.

    The weights are complex. Each round raises the prior variance of the waves that helped the fit.
    It also gives less weight to unexplained samples from `first` on, as those may be an MEP.
    """
    terms, count = np.hstack([waves.real, waves.imag]), waves.shape[1]
    prior_variance = np.full(2 * count, np.abs(values[:first]).max() ** 2 / (2 * count))
    left = values
    for _ in range(_ROUNDS):
        variance = noise**2 + (_MISFIT * values) ** 2
        # Multiplied by `width`, because the samples of one MEP phase are not independent.
        variance[first:] += width * maximum_filter1d(left[first:] ** 2, width)
        prior = (terms * prior_variance) @ terms.T
        inverse = np.linalg.inv(prior + np.diag(variance))
        solved = inverse @ terms
        weights, use = (
            prior_variance * (values @ solved),
            prior_variance * (terms * solved).sum(axis=0),
        )
        left = values - terms @ weights
        # A wave's cosine and sine share one variance, so that no phase is favoured.
        power = weights[:count] ** 2 + weights[count:] ** 2
        prior_variance = np.tile(power / (use[:count] + use[count:] + 1e-12), 2)
    unknown = np.diag(prior - prior @ inverse @ prior)[first:].max()
    return weights[:count] + 1j * weights[count:], float(np.sqrt(max(0.0, unknown)))


def _waves(times: Array, numbers: Array) -> Array:
    """(times, numbers) complex values of the waves with these numbers."""
    slowed = np.sqrt(1 + times / SPIKE) - 1
    clock = np.where(numbers < len(_STEADY), times[:, None], slowed[:, None])
    return np.exp(clock * _EXPONENTS[numbers])


@lru_cache(maxsize=8)
def _averaged_waves(count: int, group: int, rate: float) -> Array:
    """(count, waves), each row the mean over `group` samples. Waves too fast to record are zero."""
    starts, numbers = group * np.arange(count), np.arange(len(_EXPONENTS))
    offsets = np.linspace(0, group - 1, min(group, 4))
    waves = np.mean([_waves((starts + each) / rate, numbers) for each in offsets], axis=0)
    return waves * (_EXPONENTS.imag < np.pi * rate)
