"""A calibration's spectra and ERD map, from the EEG that the session has recorded."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import periodogram

from bcicore.signal.spectra import erd_percent
from bcicore.signal.streams import Array, StreamHeader
from bcicore.store.samples import read_samples
from paradigms._loop.asides import Reactivity

LOWEST_HZ, HIGHEST_HZ = 4, 30


class Spectra(NamedTuple):
    frequencies: Array  # (bins,) Hz
    rest: Array  # (bins, sites) µV²/Hz
    task: Array
    erd: dict[str, float]  # % in the mapped band, by channel, against the common average


def measure(
    view: Reactivity, folder: Path, header: StreamHeader, channels: Sequence[str]
) -> Spectra | None:
    """`channels` are the ones to map. None if the disk has no window of the rest or the task."""
    labels, length = header.labels, round(header.rate)
    sites = [[site.weights.get(label, 0.0) for label in labels] for site in view.sites]
    picked = np.eye(len(labels))[[labels.index(label) for label in channels]]
    weights = np.vstack([sites, picked - picked.sum(axis=0) / max(len(channels), 1)]).T
    parts = {part for part, _ in (*view.rest, *view.task)}
    recorded = {part: read_samples(folder, "eeg", part, len(labels))[0] for part in parts}
    frequencies, powers = np.fft.rfftfreq(2 * length, 1 / header.rate), []
    for windows in (view.rest, view.task):
        whole = [(part, end) for part, end in windows if length <= end <= len(recorded[part])]
        if not whole:
            return None
        cuts = (np.nan_to_num(recorded[part][end - length : end]) @ weights for part, end in whole)
        each = (periodogram(cut, header.rate, "hann", 2 * length, axis=0)[1] for cut in cuts)
        powers.append(np.asarray(sum(each)) / len(whole) + 1e-12)  # a flat channel has no power
    (rest, task), count = powers, len(view.sites)
    low, high = view.sites[view.mapped].band
    band = (frequencies >= low) & (frequencies <= high)
    erd = erd_percent(rest[band, count:].mean(axis=0), task[band, count:].mean(axis=0))
    shown = (frequencies >= LOWEST_HZ) & (frequencies <= HIGHEST_HZ)
    by_channel = dict(zip(channels, erd.tolist(), strict=True))
    return Spectra(frequencies[shown], rest[shown, :count], task[shown, :count], by_channel)
