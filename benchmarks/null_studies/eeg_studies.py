"""Null studies of the main tests that read EEG. Each gives the tables for `Study.main_test`.

`case` names the nuisance. "planted effect" gives a true effect in its place. Filters and spectra
treat each trial by itself, so they are computed once, and every study draws from the results.
"""

from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from analysis import Tables, measures
from analysis.measures._erd import mean_of_known
from analysis.measures._spectra import Period, bins
from analysis.measures._variance import narrow_bands, variance_map
from analysis.studies.coherence.chance import coherence_chance
from analysis.studies.lower_limb.measure import equal_counts, muscle_db
from bcicore.signal.streams import Array
from benchmarks.null_studies import recordings
from benchmarks.null_studies.recordings import EEG_RATE, EPOCH

PEOPLE, BETA = 12, (14, 30)
ROLES = ("contralateral", "ipsilateral")

_ERD_SAMPLES = slice(*(round((edge - EPOCH[0]) * EEG_RATE) for edge in (-3, 3.6)))
_IN_THE_SAMPLES = ("latency", "background EMG")  # the nuisances that `recordings.epochs` adds


def lower_limb(data: Path, random: np.random.Generator, case: str) -> Tables:
    rows, clock = [], np.arange(-3 * EEG_RATE, 3.6 * EEG_RATE, 2) / EEG_RATE
    for person in range(PEOPLE):
        plain = _cz_bands(data, person, "none")
        changed = _cz_bands(data, person, case) if case in _IN_THE_SAMPLES else plain
        order = random.permutation(plain.shape[1])
        parts = np.split(order, [len(order) // (3 if case == "trial counts" else 2)])
        bands, clean = {"LT": changed, "L": plain}, {}
        for name, part in zip(bands, parts, strict=True):
            clean[name] = [at for at in part if np.isfinite(bands[name][0, at, 0])]
        place = dict(zip(bands, random.permutation(2), strict=True))
        for name, used in equal_counts(clean).items():
            gain = _rising(len(used), place[name])[:, None] if case == "drift" else 1.0
            narrow = bands[name][:, used] * gain
            if case == "planted effect" and name == "LT":
                narrow = narrow * np.where((clock > 0) & (clock < 2), 0.8**0.5, 1)
            found = variance_map(narrow, bins(BETA), clock, (-3, -1))
            variant = case if name == "LT" and case in _IN_THE_SAMPLES else "none"
            cz = _central(data, person, variant)[used, -1, _ERD_SAMPLES] * gain
            rows.append(
                (person, name, found.peak(BETA, (0, 3.5)).erd_percent, muscle_db(cz, EEG_RATE))
            )
    columns = ["participant", "block", "beta_erd_percent", "muscle_db"]
    return {"peaks": pd.DataFrame(rows, columns=columns)}


def bivariate_lateralisation(data: Path, random: np.random.Generator, case: str) -> Tables:
    """A nuisance is in the post blocks of contralateral targets; drift is in all post blocks."""
    rows = []
    for person, limb, target, block in product(range(PEOPLE), ("hand", "shoulder"), ROLES, (0, 1)):
        marked = block and target == ROLES[0]
        variant = case if marked and case in _IN_THE_SAMPLES else "none"
        powers = trial_powers(data, person, variant, (0, 4))[..., 0]
        count = 10 if marked and case == "trial counts" else 20
        rest, task = mean_of_known(random.choice(powers, count, axis=1), axis=1)
        if case == "drift" and block:
            task[0] *= 1.2
        elif case == "planted effect" and block:
            task[ROLES.index(target)] *= 0.85
        erd = measures.erd_percent(rest, task)
        rows.append((person, f"{limb} {target}", limb, target, ("pre", "post")[block], *erd))
    names = ["participant", "session", "limb", "target", "block"]
    blocks = pd.DataFrame(rows, columns=[*names, *(f"{role}_erd_percent" for role in ROLES)])
    return {"blocks": blocks, "trials": blocks}


def shoulder_finger_execution(data: Path, random: np.random.Generator, case: str) -> Tables:
    rows = []
    for person in range(PEOPLE):
        plain = trial_powers(data, person, "none", (2, 4))
        changed = trial_powers(data, person, case, (2, 4)) if case in _IN_THE_SAMPLES else plain
        order = random.permutation(plain.shape[1])
        parts = np.split(order, [len(order) // (3 if case == "trial counts" else 2)])
        for limb, powers, part in zip(("shoulder", "finger"), (changed, plain), parts, strict=True):
            gain = np.linspace(1, 4, len(order))[part, None, None] if case == "drift" else 1
            rest, task = mean_of_known(powers[:, part] * gain, axis=1)
            if case == "planted effect":
                task[int(limb == "shoulder")] *= 0.8
            contra, ipsi = mean_of_known(measures.erd_db(rest, task), axis=1)
            rows.append((person, limb, "central", float(measures.laterality_db(contra, ipsi))))
    return {"regions": pd.DataFrame(rows, columns=["participant", "limb", "region", "laterality"])}


def coherence(data: Path, random: np.random.Generator, case: str) -> Tables:
    """Everyone has the nuisance to a degree of their own, in all their tasks."""
    rows = []
    for person in range(PEOPLE):
        trials, degree = cz_trials(data, person), random.uniform()
        if case == "drift":
            trials = trials * np.linspace(1, 1 + degree, len(trials))[:, None, None]
        count = round(112 * (1 - 0.75 * degree)) if case == "trial counts" else 112
        tasks = random.permutation(trials).reshape(3, -1, EEG_RATE)
        eeg = tasks[:, np.sort(random.permutation(112)[:count])]
        emg = recordings.muscle(data, random, (count, 250), 250)
        if case == "latency":
            emg = np.roll(emg, round(10 * degree), axis=1)
        elif case == "background EMG":
            eeg[:2] += 10 * degree * recordings.muscle(data, random, eeg[:2].shape, EEG_RATE)
        elif case == "planted effect":
            phases = random.uniform(0, 2 * np.pi, (2, count, 1))
            waves = [np.cos(2 * np.pi * 22 * np.arange(n) / n + phases) for n in (EEG_RATE, 250)]
            eeg[:2] += 0.3 * degree * np.nanmedian(eeg.std(axis=2)) * waves[0]
            emg = emg * (1 + 0.3 * degree * waves[1][0])
        joint = measures.coherence(eeg[0], emg, EEG_RATE, emg_rate=250, band=BETA)
        rise = measures.trpi(eeg[1], eeg[2], EEG_RATE, band=BETA).peak(BETA)[0]
        limits = coherence_chance(joint.segments), measures.coherence_limit(joint.segments)
        rows.append((person, 30, joint.peak(BETA)[0], *limits, rise))
    names = ["coherence", "coherence_chance", "coherence_limit", "imagery_trpi_percent"]
    return {"maxima": pd.DataFrame(rows, columns=["participant", "level", *names])}


@cache
def cz_trials(data: Path, person: int) -> Array:
    """(12 trials, 28 seconds, samples) of the Laplacian at Cz. A second over 100 µV is NaN."""
    labels, people = recordings.eeg_runs(data)
    centre, *ring = (labels.index(name) for name in ("Cz", "Fcz", "C1", "C2", "Cpz"))
    runs = [run[None, centre] - run[ring].mean(axis=0) for run, _, _ in people[person]]
    filtered = [
        measures.forward_filter(run.astype(float), EEG_RATE, (5, 100), None) for run in runs
    ]
    trials = np.array([run[0, EEG_RATE : 113 * EEG_RATE] for run in filtered])
    seconds = trials.reshape(12, 28, EEG_RATE)
    return np.where(np.abs(seconds).max(axis=2, keepdims=True) > 100, np.nan, seconds)


@cache
def trial_powers(data: Path, person: int, variant: str, task: Period) -> Array:
    """8-13 Hz, as (rest and task, trials, ROLES, channels) of the central regions, C3 or C4 first.

    The left hand's trials are mirrored, so that all trials have the same true laterality.
    """
    channels, found = _central(data, person, variant), []
    for trial in channels[:, :-1]:
        own = measures.erd_map(trial[None], EEG_RATE, EPOCH[0], rest=(-2, 0), band=(8, 13))
        found.append(own.powers((8, 13), task))
    return np.array(found).reshape(len(found), 2, len(ROLES), -1).swapaxes(0, 1)


@cache
def _central(data: Path, person: int, variant: str) -> Array:
    """(trials, channels, samples): the contralateral central region, the ipsilateral, then Cz."""
    labels = recordings.eeg_runs(data)[0]
    groups, sides = measures.regions(labels), []
    for side, centre in (("left", "C3"), ("right", "C4")):
        names = sorted(groups[f"central_{side}"], key=lambda name: name != centre)
        sides.append([labels.index(name) for name in names])
    trials, left = recordings.epochs(data, person, variant)
    rows = np.where(left[:, None], [*sides[1], *sides[0]], [*sides[0], *sides[1]])
    rows = np.column_stack([rows, np.full(len(rows), labels.index("Cz"))])
    return np.take_along_axis(trials, rows[..., None], axis=1).astype(np.float32)


@cache
def _cz_bands(data: Path, person: int, variant: str) -> Array:
    """(frequencies, trials, samples) from −3 to 3.6 s, at half the rate. A lost trial is NaN."""
    narrow = np.array(list(narrow_bands(_central(data, person, variant)[:, -1], EEG_RATE, BETA)))
    return narrow[..., _ERD_SAMPLES][..., ::2].astype(np.float32)


def _rising(count: int, place: int) -> Array:
    """The gain of one of two blocks' trials, while the EEG's size doubles over the session."""
    return np.linspace(1, 2, 2 * count).reshape(2, -1)[place]
