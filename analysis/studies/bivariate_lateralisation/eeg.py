"""The EEG of a lateralisation visit's evaluation blocks: ERD, and the network at rest."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from analysis import measures
from analysis._session import Session, timing
from analysis._session.stretch import Stretch
from analysis._study import Tables
from analysis.figures._scalp import connections
from analysis.measures._erd import ErdMap, mean_of_known
from analysis.measures._spectra import bins
from analysis.studies._shared import erd_maps
from analysis.studies._shared.erd_maps import ROLES
from analysis.studies._shared.seeds import seed_groups
from bcicore.signal.spectra import Band
from bcicore.signal.streams import Array
from bcicore.store.ledger import TrialRecord

TASK = "imagery"
NETWORKS = (*ROLES, "interhemispheric")
ERD_COLUMNS = [f"{role}_erd_percent" for role in ROLES]
INDICES = {"laterality": "on ERD", "ratio_laterality": "on task / rest"}

_ALPHA = (8.0, 13.0)
_OFTEN_LOST = 0.2  # a channel lost in more than this share of trials is dropped, to save the trials

Blocks = dict[str, list[TrialRecord]]


def bands(session: Session) -> list[Band]:
    """Each hemisphere's band in Hz, as chosen after the pre block, in the order of ROLES."""
    for trial in session.records.values():
        if "left_low_hz" in trial.info:
            info: dict[str, Any] = trial.info
            sides = session.contralateral, session.ipsilateral
            return [(info[f"{side}_low_hz"], info[f"{side}_high_hz"]) for side in sides]
    session.warn("The visit ended before its bands were chosen, so 8–13 Hz is used.")
    return [_ALPHA, _ALPHA]


def erd(session: Session, blocks: Blocks) -> tuple[Tables, dict[int, str]]:
    """The tables `blocks` and `_maps`, and why each trial's EEG was lost, by its serial."""
    centres, own_bands, lost = erd_maps.centres(session), bands(session), {}
    on_limbs_side = measures.hemisphere_channels(session.labels, session.ipsilateral, session.cap)

    around = [[session.labels.index(label) for label in group] for group in seed_groups(session)]
    around = around or [[at] for at in centres]

    def each(trials: list[TrialRecord], start: float, end: float) -> Iterator[Stretch]:
        for trial in trials:
            stretch = session.eeg(trial, TASK, start, end)
            lost[trial.serial] = erd_maps.LOST if erd_maps.is_lost(stretch, centres) else ""
            yield stretch

    rows, maps = [], []
    for name, trials in blocks.items():
        rest, end = _rest(trials[0]), trials[0].phases[TASK].duration
        found = erd_maps.erd_over(session, each(trials, rest[0], end), rest, end)
        both = [measures.erd_percent(*found.powers(band, (0, end))) for band in own_bands]
        contra, ipsi = (one[at] for one, at in zip(both, centres, strict=True))
        # The same formula on task / rest, which is 100 − ERD, with the sign kept.
        indices = measures.laterality_percent(
            np.array([contra, contra - 100]), np.array([ipsi, ipsi - 100])
        )
        rows.append((name, contra, ipsi, *indices.tolist()))
        scalp = np.where(np.isin(session.labels, on_limbs_side), both[1], both[0])
        courses = {
            f"{role}_course": _course(found, group, band)
            for role, group, band in zip(ROLES, around, own_bands, strict=True)
        }
        resting = [found.powers((hz, hz), rest)[0][centres] for hz in found.frequencies]
        maps.append(
            {"block": name}
            | erd_maps.map_row(session, found, scalp, found.percent[centres])
            | courses
            | {"resting": np.array(resting).T}
        )
    table = pd.DataFrame(rows, columns=["block", *ERD_COLUMNS, *INDICES])
    return {"blocks": table, "_maps": pd.DataFrame(maps, columns=None if maps else ["block"])}, lost


def networks(session: Session, blocks: Blocks) -> Tables:
    """Each block's baselines, with the same connections and segment count in all blocks."""
    rows, lines = [], []
    if blocks and (seeds := seed_groups(session)):
        own_bands = bands(session)
        span = np.min(own_bands), np.max(own_bands)
        spectra = [np.array([_spectra(session, one, span) for one in b]) for b in blocks.values()]
        lost = np.isnan(np.concatenate(spectra)).any(axis=(2, 3)).mean(axis=0)
        steady = {
            label for label, share in zip(session.labels, lost, strict=True) if share <= _OFTEN_LOST
        }
        seeds = [[label for label in group if label in steady] for group in seeds]
        others = [
            [label for label in inner if label in steady and label not in group]
            for group, side in zip(seeds, (session.contralateral, session.ipsilateral), strict=True)
            for inner in [measures.hemisphere_channels(session.labels, side, session.cap)]
        ]
        plans = [*zip(seeds, others, own_bands, strict=True), (seeds[0], seeds[1], span)]
        for kind, (first, second, band) in zip(NETWORKS, plans, strict=True):
            if not (first and second):
                continue
            used = [session.labels.index(label) for label in (*first, *second)]
            inside = np.isin(bins(span), bins(band))
            equal = measures.equal_trials([one[:, used][..., inside] for one in spectra])
            for name, own in zip(blocks, equal, strict=True):
                ends = range(len(first)), range(len(first), len(used))
                found = measures.network_intensity(own, *ends)
                size = found.magnitudes.size, found.segments
                rows.append((name, kind, found.intensity, found.chance, *size))
                if not found.reason:
                    strengths = np.where(found.significant, found.magnitudes, 0)
                    links = connections(session, first, second, strengths)
                    lines.append(links.assign(block=name, network=kind))
    columns = ["block", "network", "network_intensity", "chance_intensity", "connections"]
    return {
        "network": pd.DataFrame(rows, columns=[*columns, "segments"]),
        "_connections": pd.concat(lines) if lines else pd.DataFrame(columns=columns[:2]),
    }


def _course(found: ErdMap, channels: list[int], band: Band) -> Array:
    """ERD in % at each time, averaged over these channels and over the band."""
    inside = np.isin(found.frequencies, bins(band))
    return mean_of_known(found.percent[channels][:, inside].mean(axis=1))


def _rest(trial: TrialRecord) -> tuple[float, float]:
    rest = timing.baseline(trial, TASK)
    assert rest, "a finished trial has its baseline"
    return rest


def _spectra(session: Session, trial: TrialRecord, span: Band) -> Array:
    """(channels, segments, frequencies) of the baseline, whose length is the same in all trials."""
    start, end = _rest(trial)
    data = session.eeg(trial, TASK, start, end).between(start, start + round(end - start, 3))
    return measures.trial_spectra(data, session.rate, band=span)[0]
