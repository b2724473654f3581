"""Blinks, found by independent component analysis and taken out of single trials."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from analysis._session import Session
from analysis._session.stretch import Stretch
from bcicore.signal.scalp import flat_positions
from bcicore.signal.streams import Array

_RATE = 50  # Hz at which samples are picked; ICA ignores their order, so no filter is needed
_COMPONENTS, _FEWEST_SAMPLES = 15, 1000
_ROUNDS = 30  # of ICA. Blinks converge in far fewer, and nearly Gaussian rhythms never do
_ARTEFACT_UV = 1000
_FOREHEAD = 0.75  # in the units of `flat_positions`: ahead of the F row
_KURTOSIS = 3


@dataclass(frozen=True)
class Blinks:
    filters: Array  # (components, channels)
    patterns: Array  # (channels, components)

    def removed(self, stretch: Stretch) -> Stretch:
        sources = self.filters @ np.nan_to_num(stretch.data)
        return replace(stretch, data=stretch.data - self.patterns @ sources)


def find_blinks(session: Session, trials: Iterable[Stretch]) -> Blinks:
    """The components that are largest on the forehead and come in rare bursts; maybe none."""
    from sklearn.decomposition import FastICA
    from sklearn.exceptions import ConvergenceWarning

    count, step = len(session.labels), max(1, int(session.rate // _RATE))
    drawn = np.hstack([np.empty((count, 0)), *(one.data[:, ::step].copy() for one in trials)])
    fit = np.abs(drawn) < _ARTEFACT_UV
    good = fit.sum(axis=1) > 0.8 * drawn.shape[1]
    samples = drawn[good][:, fit[good].all(axis=0)].T
    if len(samples) < _FEWEST_SAMPLES or good.sum() < 8:
        session.warn("There was too little EEG for ICA, so blinks were not removed.")
        return Blinks(np.zeros((0, count)), np.zeros((count, 0)))
    size = min(_COMPONENTS, np.linalg.matrix_rank(samples, 1e-3) - 1)
    ica = FastICA(size, max_iter=_ROUNDS, random_state=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        sources = ica.fit_transform(samples)
    filters, patterns = np.zeros((size, count)), np.zeros((count, size))
    filters[:, good], patterns[good] = ica.components_, ica.mixing_
    places = flat_positions(session.labels, session.cap)
    ahead = np.array([label in places and places[label][1] > _FOREHEAD for label in session.labels])
    blinks = ahead[np.abs(patterns).argmax(axis=0)] & (stats.kurtosis(sources) > _KURTOSIS)
    return Blinks(filters[blinks], patterns[:, blinks])
