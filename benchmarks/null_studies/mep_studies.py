"""Null studies of the main tests that read MEPs. Each gives the tables for `Study.main_test`.

`case` names the nuisance. "planted effect" gives a true effect in its place.
"""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import rankdata, zscore

from analysis import Tables, measures
from analysis.studies.erd_tms.mep_power import mep_power
from bcicore.signal.streams import Array
from bcicore.tms.emg.mep import window_of
from benchmarks.null_studies import recordings
from benchmarks.null_studies.eeg_studies import PEOPLE, trial_powers
from benchmarks.null_studies.recordings import EMG_RATE, SWEEP_TIMES

_TIMINGS = np.array(["fixed", "10%", "20%", "30%", "40%"])


def erd_tms(data: Path, random: np.random.Generator, case: str) -> Tables:
    counts = [18, 18, 12, 6, 3] if case == "trial counts" else [18] * 5
    sets, timings, powers = recordings.sweep_sets(data), [], []
    for person in range(PEOPLE):
        timing = random.permutation(_TIMINGS.repeat(counts))
        sweeps, triggered = random.choice(sets[person % len(sets)], len(timing)), timing != "fixed"
        if case == "latency":
            sweeps = recordings.earlier(sweeps, triggered * random.uniform(0, 3.4, len(timing)))
        elif case == "background EMG":
            active = recordings.muscle(data, random, sweeps[triggered].shape, EMG_RATE)
            sweeps[triggered] += 100 * active
        elif case == "drift":
            sweeps *= np.linspace(1, 0.5, len(timing))[:, None]
        elif case == "planted effect":
            sweeps[triggered] *= 1.2
        timings.append(timing)
        powers.append(zscore(mep_power(sweeps, EMG_RATE), ddof=1))
    trials = {"participant": np.arange(PEOPLE).repeat(sum(counts)), "tms": "real"}
    trials |= {"timing": np.concatenate(timings), "power_z": np.concatenate(powers)}
    return {"trials": pd.DataFrame(trials)}


def bivariate_ihi(data: Path, random: np.random.Generator, case: str) -> Tables:
    rows = []
    for person in range(22):
        for place, block in enumerate(random.permutation(["HIGH", "LOW"])):
            high = block == "HIGH"
            count = (4 if high else 12) if case == "trial counts" else 7
            ratio = 0.62 if high and case == "planted effect" else 0.86
            change = {"ms": 1.7 * (high and case == "latency")}
            change |= {"emg_uv": 25.0 * (high and case == "background EMG")}
            both = [_measured(data, person % 6, "FDI", 1000 * one, **change) for one in (ratio, 1)]
            paired, alone = (random.choice(one[:, 0], count) for one in both)
            if case == "drift":
                sizes = random.permutation(np.linspace(1, 0.5, 4 * count).reshape(2, -1)[place])
                paired, alone = paired * sizes[:count], alone * sizes[count:]
            rows.append((person, block, measures.ihi(paired, alone)))
    return {"blocks": pd.DataFrame(rows, columns=["participant", "block", "ihi_percent"])}


def shoulder_finger(data: Path, random: np.random.Generator, case: str) -> Tables:
    """The trapezius MEP is small, so the sweeps are scaled to the paper's median of 150 µV."""
    people = []
    for person in range(PEOPLE):
        rest, task = trial_powers(data, person, "none", (3, 4))[:, :, 1, 0]
        erd = measures.erd_db(rest, task)
        if case == "trial counts":
            erd = erd[: random.integers(8, len(erd))]
        order = np.linspace(0, 1, len(erd))
        if case == "drift":
            erd = erd + 3 * order
        deep = rankdata(np.nan_to_num(erd)) <= len(erd) / 2
        changed = _measured(
            data,
            person % 6,
            "FDI",
            180 if case == "planted effect" else 150,
            ms=1.7 * (case == "latency"),
            emg_uv=25.0 * (case == "background EMG"),
        )
        plain = _measured(data, person % 6, "FDI", 150, ms=0.0, emg_uv=0.0)
        drawn = random.integers(len(plain), size=len(erd))
        size, background = np.where(deep[:, None], changed[drawn], plain[drawn]).T
        size = size * (1 - 0.5 * order * (case == "drift"))
        people.append(np.column_stack([np.full(len(erd), person), erd, size, background]))
    columns = ["participant", "pulse_erd_db", "mep_uv", "background_uv"]
    trials = pd.DataFrame(np.vstack(people), columns=columns).reset_index(names="serial")
    return {"trials": trials.assign(cell="shoulder imagery", mep_rejected="")}


@cache
def _measured(
    data: Path, number: int, muscle: str, median_uv: float, ms: float, emg_uv: float
) -> Array:
    """(sweeps, 2): amplitude and background of a recording's sweeps, each with 5 stretches of EMG.

    The sweeps are scaled to this median and moved `ms` earlier. A resting muscle adds 3 µV RMS.
    """
    sweeps = recordings.sweep_sets(data)[number]
    sweeps = sweeps * median_uv / np.median(np.ptp(sweeps[:, SWEEP_TIMES > 0.015], axis=1))
    sweeps = recordings.earlier(sweeps, ms).repeat(5, axis=0)
    active = recordings.muscle(data, np.random.default_rng(number), sweeps.shape, EMG_RATE)
    sweeps = sweeps + np.hypot(3, emg_uv) * active
    found = measures.meps(sweeps, EMG_RATE, SWEEP_TIMES[0], window=window_of(muscle))
    return found[["amplitude_uv", "background_uv"]].to_numpy()
