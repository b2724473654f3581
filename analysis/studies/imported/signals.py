"""The signal at each electrode: its small Laplacian, or else the common average reference."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from analysis._session import Session
from analysis.studies.imported.terms import SITES
from bcicore.errors import UserError
from bcicore.signal import montage
from bcicore.signal.streams import Array
from bcicore.store.ledger import TrialRecord

_LIMIT_UV = 100


class Signals:
    """`sites` has the rows of those of C3, Cz and C4 that can be measured."""

    def __init__(self, session: Session) -> None:
        self._session, self.sites = session, _good_sites(session)
        self._weights = _laplacians(session)
        surrounded = {site: at for site, at in self.sites.items() if self._weights[at].any()}
        self.is_laplacian = bool(surrounded) and self.sites.keys() - surrounded.keys() <= {"Cz"}
        if self.is_laplacian:
            self.sites = surrounded

    def read(self, trial: TrialRecord, start: float, end: float) -> Array:
        """(channels, samples) in µV, between two times from the cue. A faulty channel is NaN."""
        if not self.is_laplacian:
            return self._session.eeg(trial, "task", start, end).between(start, end)
        stretch = self._session.eeg(trial, "task", start, end, limit=None)
        data = self._weights @ np.nan_to_num(stretch.data)
        faulty = np.isnan(stretch.data).any(axis=1)
        lost = self._weights[:, faulty].any(axis=1) | ~self._weights.any(axis=1)
        data[lost | (np.abs(data).max(axis=1, initial=0) > _LIMIT_UV)] = np.nan
        return replace(stretch, data=data).between(start, end)


def _good_sites(session: Session) -> dict[str, int]:
    found = {}
    for site in SITES:
        with suppress(UserError):
            if session.labels[at := session.channel(site)] not in session.bad_channels:
                found[site] = at
    return found


def _laplacians(session: Session) -> Array:
    """(channels, channels) weights. The row of a channel that is not surrounded is all zeros."""
    labels = session.labels
    weights = np.zeros((len(labels), len(labels)))
    for row, label in enumerate(labels):
        with suppress(UserError):
            site = montage.laplacian(
                labels, label, "small", cap=session.cap, bad=session.bad_channels
            )
            if site.centre == label:
                weights[row, [*map(labels.index, site.weights)]] = [*site.weights.values()]
    return weights
