"""Trials with large occipital alpha, as when a person is drowsy or has closed their eyes."""

from collections.abc import Mapping

import numpy as np

from analysis import measures
from analysis._session import Session
from analysis._session.stretch import Stretch

_TIMES_MEDIAN = 3
_LOOSE_UV = 300  # more than any alpha rhythm, so a loose electrode is not taken for one
LARGE_ALPHA = f"occipital alpha over {_TIMES_MEDIAN} times the session's median"


def occipital_rows(session: Session) -> list[int]:
    """The rows of both occipital regions in the session's EEG."""
    groups = measures.regions(session.labels, session.cap)
    labels = groups["occipital_left"] + groups["occipital_right"]
    if not labels:
        session.warn("The cap has no occipital channel, so no trial was left out for its alpha.")
    return [session.labels.index(label) for label in labels]


def occipital_alpha(trial: Stretch, rows: list[int]) -> float:
    """The median of these rows' 8–13 Hz power, in µV²/Hz. NaN if none can be measured.

    Rest and task count alike: a rule on one of them alone would shift the ERD.
    """
    if not rows or trial.data.shape[1] < trial.rate:
        return np.nan
    data = measures.common_average(trial.data, _LOOSE_UV)[rows]
    data = data[np.isfinite(data).all(axis=1)]
    if not len(data):
        return np.nan
    return float(np.median(measures.band_power(data, trial.rate, band=(8, 13), taper="hamming")))


def with_large_alpha(alpha: Mapping[int, float]) -> list[int]:
    """The serials to leave out, from each trial's `occipital_alpha`."""
    known = {serial: power for serial, power in alpha.items() if np.isfinite(power)}
    limit = _TIMES_MEDIAN * np.median(list(known.values())) if known else np.inf
    return [serial for serial, power in known.items() if power > limit]
