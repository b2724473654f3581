"""The coherence study's measures of one session."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from analysis import measures
from analysis._session import Session
from analysis._study import Tables
from analysis.measures._erd import mean_of_known
from analysis.measures._spectra import bins, segment_spectra, squared
from analysis.studies.coherence.chance import coherence_chance, trpi_chance
from analysis.studies.coherence.segments import Segments, hjorth, read_segments
from analysis.studies.coherence.terms import ACTIVE, BETA, TASKS
from bcicore.signal.spectra import Band
from bcicore.signal.streams import Array
from bcicore.store.ledger import TrialRecord

_QUALITY = ["serial", "segments", "segment_faults", "emg_rms_uv", "held_mvc_percent"]


def measure(session: Session) -> Tables:
    site, rows = hjorth(session), []
    levels: dict[Any, list[tuple[TrialRecord, Segments]]] = {}
    for trial in filter(_is_task, session.kept()):
        segments, faults = read_segments(session, trial, site)
        levels.setdefault(trial.info["level"], []).append((trial, segments))
        rows.append(_quality(trial, segments, faults))
    planned = [one.serial for one in session.records.values() if _is_task(one)]
    trials = session.trials[session.trials["serial"].isin(planned)]
    trials = trials.join(pd.DataFrame(rows, columns=_QUALITY).set_index("serial"), on="serial")
    trials.loc[trials["segments"] == 0, "rejected"] = "no clean second of EEG"
    found = [_level(session, level, own) for level, own in levels.items()]
    return {"trials": trials} | {
        name: pd.concat([one[name] for one in found] or [pd.DataFrame()], ignore_index=True)
        for name in ("maxima", "spectra", "_examples")
    }


def _is_task(trial: TrialRecord) -> bool:
    """False for the maximal contraction, which has no `level`."""
    return "level" in trial.info and trial.condition in TASKS


def _quality(trial: TrialRecord, segments: Segments, faults: list[str]) -> tuple[Any, ...]:
    info: dict[str, Any] = trial.info
    gauge = np.mean(trial.levels(info["gauge"], "task") or [np.nan])
    return (
        trial.serial,
        int(np.isfinite(segments.eeg[:, 0]).sum()),
        "; ".join(f"{fault} ({count} s)" for fault, count in Counter(faults).items()),
        float(np.sqrt(mean_of_known((segments.emg**2).mean(axis=1)))),
        # An imported session has no gauge.
        100 * (gauge - info["zero"]) / (info["mvc"] - info["zero"]) if "mvc" in info else np.nan,
    )


def _level(session: Session, level: float, trials: list[tuple[TrialRecord, Segments]]) -> Tables:
    """All that is measured at one level of force."""
    first, sample = trials[0]
    rate, emg_rate, by_task = sample.eeg.shape[1], sample.emg.shape[1], {}
    band = (2, min(50, min(rate, emg_rate) // 2 - 1))
    for task in TASKS:
        own = [segments for trial, segments in trials if trial.condition == task]
        missing = Segments(sample.eeg * np.nan, sample.emg * np.nan)
        by_task[task] = Segments(*map(np.vstack, zip(*own or [missing], strict=True)))
    joint = measures.coherence(*by_task["contraction"], rate, emg_rate=emg_rate, band=band)
    names = ["coherence", "coherence_hz", "coherence_p", "coherence_segments"]
    row = {"level": level, "side": session.side, "gauge": first.info["gauge"]}
    row |= dict(zip(names, (*joint.peak(BETA), joint.segments), strict=True))
    row["coherence_limit"] = measures.coherence_limit(joint.segments)
    row["coherence_chance"] = coherence_chance(joint.segments)
    beta = {
        task: [_power(own.eeg, BETA) for trial, own in trials if trial.condition == task]
        for task in TASKS
    }
    spectra = {"level": level, "frequency": joint.frequencies, "coherence": joint.values}
    for task in ACTIVE:
        rise = measures.trpi(by_task[task].eeg, by_task["rest"].eeg, rate, band=band)
        names = [f"{task}_trpi_{one}" for one in ("percent", "hz", "p", "segments")]
        row |= dict(zip(names, (*rise.peak(BETA), rise.segments), strict=True))
        row[f"{task}_trpi_chance_percent"] = trpi_chance(beta[task], beta["rest"])
        spectra |= {names[0]: rise.values, names[2]: rise.p}
    examples = []
    for task, (eeg, emg) in by_task.items():
        powers = _power(eeg, band), _power(np.abs(emg), band)
        spectra[f"{task}_power"] = mean_of_known(powers[0])
        clean = np.isfinite(eeg[:, 0] + (emg[:, 0] if task == "contraction" else 0))
        if 2 * clean.sum() < len(clean):
            session.warn(f"Most of {task} is missing or faulty: see the trials' segment_faults.")
        shown = [one[clean.argmax()].copy() for one in (eeg, emg)]
        examples.append((level, task, bins(band), *shown, *(p[: len(sample.eeg)] for p in powers)))
    columns = ["level", "task", "frequencies", "eeg", "emg", "eeg_power", "emg_power"]
    return {
        "maxima": pd.DataFrame([row]),
        "spectra": pd.DataFrame(spectra),
        "_examples": pd.DataFrame(examples, columns=columns),
    }


def _power(segments: Array, band: Band) -> Array:
    """Each second's power in µV²/Hz, as (seconds, frequencies)."""
    return squared(segment_spectra(segments, segments.shape[1], bins(band), 1.0))[:, 0]
