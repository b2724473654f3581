"""One trial of the coherence study as clean segments of 1 s: the Laplacian at Cz, and the EMG."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analysis._session import Session
from analysis._session.stretch import Stretch
from analysis.measures import forward_filter
from bcicore.errors import UserError
from bcicore.signal import montage
from bcicore.signal.channels import canonical
from bcicore.signal.quality import channel_fault
from bcicore.signal.spectra import Band
from bcicore.signal.streams import Array, StreamHeader
from bcicore.store.ledger import TrialRecord

_LIMIT_UV = 100
_EEG_BAND, _EMG_BAND = (5, 100), (2, 500)  # Hz; the paper's amplifier had these filters
_SETTLING = 1  # s read before each second, in which the filter settles
_NEIGHBOURS = ("FCz", "C1", "C2", "CPz")


class Segments(NamedTuple):
    """Each is (seconds, samples) in µV, with each second's mean removed. A bad second is NaN."""

    eeg: Array
    emg: Array


def hjorth(session: Session) -> montage.Laplacian:
    labels, cap = session.labels, session.cap
    site = montage.laplacian(labels, "Cz", "small", cap=cap, bad=session.bad_channels)
    if {*map(canonical, site.neighbours)} != {*map(canonical, _NEIGHBOURS)}:
        used = ", ".join(site.neighbours)
        session.warn(f"The Laplacian at Cz used {used}; the paper's has {', '.join(_NEIGHBOURS)}.")
    return site


def read_segments(
    session: Session, trial: TrialRecord, site: montage.Laplacian
) -> tuple[Segments, list[str]]:
    """Returns the segments and their faults. Each second is read by time, as amplifiers drift."""
    setup, muscle = session.ledger.parts[trial.part].setup, str(trial.info["muscle"])
    labels, weights = [*site.weights], np.array([*site.weights.values()])
    rows = [session.labels.index(label) for label in labels]
    brain, body, faults = [], [], []
    for second in range(int(trial.phases["task"].duration)):
        channels = session.read(trial, "task", second - _SETTLING, second + 1)
        eeg = replace(channels, data=weights[None] @ channels.data[rows])
        emg = session.emg(trial, muscle, "task", second - _SETTLING, second + 1)
        eeg_fault = _fault(_last_second(channels)[rows], labels, setup.streams["eeg"])
        emg_fault = _fault(_last_second(emg), [muscle], setup.streams[setup.muscles[muscle][0]])
        laplacian = _nothing(eeg) if eeg_fault else _filtered(eeg, _EEG_BAND)
        if np.abs(laplacian).max() > _LIMIT_UV:
            eeg_fault = f"Laplacian over {_LIMIT_UV} µV"
        brain.append(_nothing(eeg) if eeg_fault else laplacian)
        body.append(_nothing(emg) if emg_fault else _filtered(emg, _EMG_BAND))
        faults += [fault for fault in (eeg_fault, emg_fault) if fault]
    if not brain:
        raise UserError(
            "The tasks lasted under 1 s, and a spectrum needs more. Increase the setting task."
        )
    return Segments(np.array(brain), np.array(body)), faults


def _fault(block: Array, labels: list[str], header: StreamHeader) -> str | None:
    live = [at for at, label in enumerate(labels) if label != header.reference]
    with np.errstate(invalid="ignore"):
        return channel_fault(block[live], [labels[at] for at in live], header.range_uv)


def _last_second(stretch: Stretch) -> Array:
    return stretch.data[:, -round(stretch.rate) :]


def _filtered(stretch: Stretch, band: Band) -> Array:
    """The last second of one channel, filtered and less its mean."""
    whole = stretch.settled(stretch.end - 1).data
    samples = forward_filter(whole, stretch.rate, band, None)[0, -round(stretch.rate) :]
    return samples - samples.mean()


def _nothing(stretch: Stretch) -> Array:
    return np.full(round(stretch.rate), np.nan)
