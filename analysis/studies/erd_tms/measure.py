"""The measures of one session of ERD-triggered TMS."""

from typing import Any

import numpy as np
import pandas as pd

from analysis import measures
from analysis._review.rejection import reject, screen_pulses, warn_of_slow_emg
from analysis._session import Session, timing
from analysis._study import Tables
from analysis.measures._erd import mean_of_known
from analysis.studies._shared.sweeps import sweep_table
from analysis.studies.erd_tms.terms import FIXED, NO_PULSE
from bcicore.engine.messages import FIRED
from bcicore.signal.online import AFTER_PULSE
from bcicore.store.ledger import TrialRecord
from bcicore.tms.emg.mep import BASELINE

_CUE = "cue"
_WINDOW = (0.01, 0.1)  # s after the pulse
_MEP = {"amplitude_uv": "mep_uv", "latency_ms": "mep_latency_ms", "background_uv": "background_uv"}
_ERD = ["baseline_power", "rms_erd_percent", "mean_erd_percent", "pulse_erd_percent"]
_TRIGGER = ["reached_percent", "chance_percent"]


def measure(session: Session) -> Tables:
    """The runs after the calibration. No EEG sample is read: the ERD is the online one."""
    plan = ["serial", "block", "trial", "condition", "pair", "level", "feedback", "rejected"]
    trials = session.trials[session.trials["block"] != "calibration"].reindex(columns=plan)
    pulses = screen_pulses(session, mvc_share=None, deviations=None)
    pulses.loc[pulses["outcome"] != FIRED, ["wait", "before_cue"]] = np.nan
    pulses = pulses[["serial", "wait", "before_cue", "rejected"]]
    trials = trials.merge(pulses.rename(columns={"rejected": "mep_rejected"}), "left", "serial")
    trials = trials.astype(dict.fromkeys(["level", "wait", "before_cue"], float))
    records = [session.records[serial] for serial in trials["serial"]]
    levels = [FIXED if np.isnan(level) else f"{level:g}%" for level in trials["level"]]
    trials["timing"] = pd.Series(levels, dtype=object).mask(trials["condition"] == "rest")
    trials["feedback"] = np.where(trials["feedback"].isin([True]), "with bar", "no bar")
    trials["tms"] = [_tms(one) for one in records]
    trials = _with_erd(session, _with_meps(session, trials, records), records)
    real = (trials["tms"] == "real") & (trials["mep_rejected"] == "")
    clean = trials["eeg_rejected"] == ""
    trials["fitted_uv"] = _fitted(trials.pop("wave")[real])
    scored = {"mep_z": ("mep_uv", real), "latency_z": ("mep_latency_ms", real)}
    scored |= {"fitted_z": ("fitted_uv", real)}
    scored |= {"rms_erd_z": ("rms_erd_percent", clean), "baseline_z": ("baseline_power", clean)}
    for name, (column, among) in scored.items():
        values = trials[column].where(among)
        trials[name] = (values - values.mean()) / values.std()
    warn_of_slow_emg(session)
    return {"trials": trials}


def explore(session: Session, tables: Tables) -> Tables:
    """Sweeps, turned so that the first swing of the mean real MEP is negative."""
    kept = tables["trials"][tables["trials"]["mep_rejected"] == ""]
    pulses = session.pulses.merge(kept[["serial", "tms", "timing", "level"]], on="serial")
    sweeps = sweep_table(session, pulses[pulses["tms"] != NO_PULSE].assign(block=""))
    inverted = False
    if len(real := sweeps[sweeps["tms"] == "real"]):
        mean = mean_of_known(np.array(list(real["sweep_uv"])))
        mean = mean[real["time_ms"].iloc[0] >= 1000 * _WINDOW[0]]
        inverted = bool(mean[np.argmax(np.abs(mean) >= np.abs(mean).max() / 3)] > 0)
        sweeps["sweep_uv"] *= -1 if inverted else 1
    return {"_sweeps": sweeps, "polarity": pd.DataFrame({"inverted": [inverted]})}


def _fitted(waves: pd.Series) -> pd.Series:
    """Each sweep's size in µV, from a least-squares fit to the mean of the other sweeps.

    The moving hand's own EMG adds to any peak-to-peak value, and there is more of it at an ERD
    level than just after the cue. It is not locked to the pulse, so it does not bias this fit.
    """
    if len(waves) < 2:
        return pd.Series(np.nan, waves.index)
    sweeps = np.array(list(waves))
    sweeps = np.nan_to_num(sweeps - np.nanmean(sweeps, axis=1, keepdims=True))
    mean = sweeps.mean(axis=0)
    others = (len(sweeps) * mean - sweeps) / (len(sweeps) - 1)
    return pd.Series((sweeps * others).sum(axis=1) / (mean @ mean) * np.ptp(mean), waves.index)


def _tms(trial: TrialRecord) -> str | None:
    """What was given: real, sham or no pulse. None if that is not known."""
    if trial.fired:
        return trial.condition
    return None if timing.discharges(trial) else NO_PULSE


def _with_meps(session: Session, trials: pd.DataFrame, records: list[TrialRecord]) -> pd.DataFrame:
    """Add the MEPs, measured in the paper's window, which is wider than the online one."""
    moments = {
        one.serial: timing.discharges(one)[0] - one.phases[_CUE].onset
        for one in records
        if one.fired and _CUE in one.phases
    }
    muscle = next(iter(session.targets), None)
    if not (moments and muscle):
        return trials.assign(mep_rejected=None, wave=None, **dict.fromkeys(_MEP.values(), np.nan))
    usual, found, waves = float(np.median([*moments.values()])), {}, {}
    role = session.description.setup.muscles[muscle][0]
    length = int((_WINDOW[1] - _WINDOW[0]) * session.description.setup.streams[role].rate) - 1
    for at, trial in enumerate(records):
        if trial.usable and _CUE in trial.phases:
            moment = moments.get(trial.serial, usual)
            sweep = session.emg(trial, muscle, _CUE, moment - BASELINE, moment + _WINDOW[1] + 0.01)
            place = sweep.data, sweep.rate, sweep.start - moment
            found[at] = measures.meps(*place, window=_WINDOW, mains=session.mains).iloc[0]
            first = moment + _WINDOW[0]
            waves[at] = sweep.between(first, first + _WINDOW[1] - _WINDOW[0])[0][:length]
    meps = pd.DataFrame(found, dtype=float).T.reindex(index=trials.index, columns=[*_MEP])
    # Online, only a real pulse has an MEP, so a missing MEP must not reject the other trials.
    sweeps = (one.concluded and one.concluded.sweep for one in records)
    sound = np.array([not (sweep and sweep.problem) for sweep in sweeps])
    screened = (
        trials["mep_rejected"].fillna("").mask(trials["tms"].isin(["sham", NO_PULSE]) & sound, "")
    )
    meps["rejected"] = trials["rejected"].where(trials["rejected"] != "", screened)
    reject(meps, meps["amplitude_uv"].isna(), "EMG unreadable")
    meps = meps.rename(columns=_MEP | {"rejected": "mep_rejected"})
    meps["mep_latency_ms"] = meps["mep_latency_ms"].where(trials["tms"] == "real")
    meps["wave"] = pd.Series(waves, dtype=object)
    return trials.drop(columns="mep_rejected").join(meps)


def _with_erd(session: Session, trials: pd.DataFrame, records: list[TrialRecord]) -> pd.DataFrame:
    resting = [one for one in session.kept() if one.condition == "rest" and "pair" in one.sites]
    rows = [_erd(one) | _triggering(one, resting) for one in records]
    found = pd.DataFrame(rows, columns=[*_ERD, *_TRIGGER], dtype=float)
    reasons = np.where(found["rms_erd_percent"].isna(), "baseline or most windows spoilt", "")
    judged = pd.Series(reasons, dtype=object).where(trials["rejected"] == "")
    return trials.join(found).assign(eeg_rejected=judged)


def _erd(trial: TrialRecord) -> dict[str, Any]:
    """ERD over the windows that end in the cue, with those where an artefact was bridged."""
    request, baseline = trial.request, trial.baseline
    row = {"pulse_erd_percent": request.erd.get("pair")} if request and not request.fault else {}
    values = [value for value in trial.values if value.phase == _CUE]
    erd = np.array([v.erd[0] for v in values if v.erd and v.fault in (None, AFTER_PULSE)])
    if not baseline or baseline.fault or not baseline.power or 2 * len(erd) <= len(values):
        return row
    row |= {"baseline_power": baseline.power[0], "mean_erd_percent": erd.mean()}
    return row | {"rms_erd_percent": np.sqrt(np.mean(erd**2))}


def _triggering(trial: TrialRecord, resting: list[TrialRecord]) -> dict[str, Any]:
    shown = trial.phases.get(_CUE)
    if not (shown and (rule := shown.phase.rule)) or trial.info.get("level") is None:
        return {}
    chance: list[float] = [timing.enters(rule, one, one.phases[_CUE]) for one in resting]
    return {
        "reached_percent": 100 * timing.enters(rule, trial, shown),
        "chance_percent": 100 * np.mean(chance or [np.nan]),
    }
