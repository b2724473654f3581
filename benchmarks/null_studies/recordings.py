"""The public recordings that the null studies are made of. All signals are in µV."""

from functools import cache
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from scipy import io, signal

from analysis import measures
from analysis.studies.erd_tms.mep_power import SWEEP
from bcicore.signal.streams import Array

EEG_RATE, EMG_RATE = 160, 3000
EPOCH = (-5.0, 5.5)  # s from the cue
SWEEP_TIMES = SWEEP[0] + np.arange(round((SWEEP[1] - SWEEP[0]) * EMG_RATE)) / EMG_RATE

_SWEEP_FILES = ("ID01", "ID03", "ID04", "ID05", "ID06", "ID10_1")
_PULSE_SAMPLE, _HAND_LATENCY_MS = 150, 23


@cache
def sweep_sets(data: Path) -> list[Array]:
    """Each recording's (sweeps, samples) at `SWEEP_TIMES`, moved to a hand muscle's latency."""
    found = []
    for name in _SWEEP_FILES:
        stored = io.loadmat(data / "mep" / "mepfeatx" / f"{name}.mat")["meps"].T
        latency = pd.read_csv(data / "mep" / "mepfeatx" / f"{name}_features.csv")["Latency"]
        # The files have 50 ms before the pulse, which is mirrored to make 100.
        longer = np.pad(stored, ((0, 0), (_PULSE_SAMPLE, 0)), "reflect")
        moved = earlier(longer, latency[latency > 0].median() - _HAND_LATENCY_MS)
        found.append(moved[:, : len(SWEEP_TIMES)])
    return found


def earlier(sweeps: Array, ms: float | Array) -> Array:
    """Move what follows the artefact earlier: all sweeps alike, or each by its own amount."""
    first = int(np.searchsorted(SWEEP_TIMES, 0.008))
    shifts = np.round(np.broadcast_to(ms, len(sweeps)) * EMG_RATE / 1000).astype(int)
    source = np.clip(
        np.arange(first, sweeps.shape[1]) + shifts[:, None], first, sweeps.shape[1] - 1
    )
    return np.hstack([sweeps[:, :first], np.take_along_axis(sweeps, source, axis=1)])


def muscle(data: Path, random: np.random.Generator, shape: tuple[int, ...], rate: int) -> Array:
    """Stretches of a real contraction, from random starts. Before resampling, its RMS is 1."""
    ring = _contraction(data, rate)
    starts = random.integers(len(ring), size=(*shape[:-1], 1))
    return ring[(starts + np.arange(shape[-1])) % len(ring)]


@cache
def _contraction(data: Path, rate: int) -> Array:
    before = np.load(data / "mep" / "dimep" / "examples.npy")[:, :990]
    active = before[before.std(axis=1) > 20]
    level = (active - active.mean(axis=1, keepdims=True)) / active.std(axis=1, keepdims=True)
    return signal.resample_poly(level.ravel(), rate, 1000)


@cache
def eeg_runs(data: Path) -> tuple[list[str], list[list[tuple[Array, Array, Array]]]]:
    """The channels, and each person's three runs of imagery of a fist.

    A run is its (channels, samples), its cues' sample numbers, and which were for the left hand.
    """
    people, labels = [], []
    for first in sorted((data / "eegmmidb").glob("S*R04.edf")):
        runs = []
        for name in ("R04", "R08", "R12"):
            path = first.with_name(first.name.replace("R04", name))
            raw = mne.io.read_raw_edf(path, verbose="error")
            cues = raw.annotations[raw.annotations.description != "T0"]
            samples = (raw.get_data() * 1e6).astype(np.float32)
            runs.append(
                (samples, np.round(cues.onset * EEG_RATE).astype(int), cues.description == "T1")
            )
            labels = [label.strip(".") for label in raw.ch_names]
        people.append(runs)
    return labels, people


def epochs(data: Path, person: int, variant: str) -> tuple[Array, Array]:
    """(trials, channels, samples) over `EPOCH`, cleaned as a session's EEG is, and which are left.

    With "latency" the response comes 0.25 s later. With "background EMG" every channel has 10 µV
    of muscle throughout.
    """
    random, found, left = np.random.default_rng(person), [], []
    first, last = (round((edge - 0.25 * (variant == "latency")) * EEG_RATE) for edge in EPOCH)
    for samples, cues, is_left in eeg_runs(data)[1][person]:
        run = samples.astype(float)
        if variant == "background EMG":
            seconds = muscle(data, random, (len(run), run.shape[1] // EEG_RATE, EEG_RATE), EEG_RATE)
            run += 10 * seconds.reshape(len(run), -1)
        run = measures.forward_filter(run, EEG_RATE, (1, 70), 60)
        for cue, side in zip(cues[1:-1], is_left[1:-1], strict=True):
            found.append(measures.common_average(run[:, cue + first : cue + last]))
            left.append(side)
    return np.array(found), np.array(left)
