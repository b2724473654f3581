"""The largest coherence and TRPI in the beta band that come with no effect at all."""

from functools import lru_cache

import numpy as np

from analysis import measures
from analysis.measures._erd import mean_of_known
from analysis.studies.coherence.terms import BETA
from bcicore.signal.streams import Array

_NOISE_RATE, _REPEATS = 64, 100


@lru_cache(maxsize=256)
def coherence_chance(segments: int) -> float:
    """Between unrelated signals it depends only on the number of segments, so noise can give it."""
    if segments < 2:
        return np.nan
    noises = np.random.default_rng(0).standard_normal((_REPEATS, 2, segments, _NOISE_RATE))
    each = [measures.coherence(x, y, _NOISE_RATE, band=BETA).values.max() for x, y in noises]
    return float(np.mean(each))


def trpi_chance(task: list[Array], rest: list[Array]) -> float:
    """In %, from the person's own EEG. Each trial is its power, as (seconds, beta frequencies).

    Half of the task and half of the rest are set against the other halves, so a true effect
    cancels. Trials stay whole as far as possible, because real power drifts from trial to trial.
    """
    random, maxima = np.random.default_rng(0), []
    trials = [[one[np.isfinite(one[:, 0])] for one in own] for own in (task, rest)]
    if min(sum(map(len, own)) for own in trials) < 2:
        return np.nan
    for _ in range(_REPEATS):
        mixed = (np.vstack([own[at] for at in random.permutation(len(own))]) for own in trials)
        halves = [np.array_split(one, 2)[:: random.choice([1, -1])] for one in mixed]
        first, second = (mean_of_known(np.vstack(pair)) for pair in zip(*halves, strict=True))
        maxima.append(np.max(-measures.erd_percent(second, first)))
    return float(np.mean(maxima))
