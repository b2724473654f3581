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
from analysis.studies._shared.trigger_rates import RATE_COLUMNS, trigger_rates
from analysis.studies.erd_tms.mep_power import SWEEP, WINDOW, mep_power
from analysis.studies.erd_tms.terms import FIXED, NO_PULSE
from bcicore.engine.messages import FIRED
from bcicore.signal.online import AFTER_PULSE
from bcicore.store.ledger import TrialRecord
from bcicore.tms.emg.mep import BASELINE

_CUE = "cue"
_MEP = {"amplitude_uv": "mep_uv", "latency_ms": "mep_latency_ms", "background_uv": "background_uv"}
_ERD = ["baseline_power", "rms_erd_percent", "mean_erd_percent", "pulse_erd_percent"]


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
    trials = _with_erd(_with_meps(session, trials, records), records)
    real = (trials["tms"] == "real") & (trials["mep_rejected"] == "")
    clean = trials["eeg_rejected"] == ""
    trials["mep_power"] = _power(session, trials.pop("wave")[real])
    scored = {"mep_z": ("mep_uv", real), "latency_z": ("mep_latency_ms", real)}
    scored |= {"power_z": ("mep_power", real)}
    scored |= {"rms_erd_z": ("rms_erd_percent", clean), "baseline_z": ("baseline_power", clean)}
    for name, (column, among) in scored.items():
        values = trials[column].where(among)
        trials[name] = (values - values.mean()) / values.std()
    warn_of_slow_emg(session)
    return {"trials": trials, "trigger_rates": _rates(session, trials)}


def explore(session: Session, tables: Tables) -> Tables:
    """Sweeps, turned so that the first swing of the mean real MEP is negative."""
    kept = tables["trials"][tables["trials"]["mep_rejected"] == ""]
    pulses = session.pulses.merge(
        kept[["serial", "tms", "timing", "level", "feedback"]], on="serial"
    )
    given = pulses[pulses["tms"] != NO_PULSE]
    # `sweep_table` limits the sweeps of each block, so each kind of trial is made a block.
    sweeps = sweep_table(session, given.assign(block=given["timing"] + given["feedback"]))
    inverted = False
    if len(real := sweeps[sweeps["tms"] == "real"]):
        mean = mean_of_known(np.array(list(real["sweep_uv"])))
        mean = mean[real["time_ms"].iloc[0] >= 1000 * WINDOW[0]]
        inverted = bool(mean[np.argmax(np.abs(mean) >= np.abs(mean).max() / 3)] > 0)
        sweeps["sweep_uv"] *= -1 if inverted else 1
    return {"_sweeps": sweeps, "polarity": pd.DataFrame({"inverted": [inverted]})}


def _power(session: Session, waves: pd.Series) -> pd.Series:
    if waves.empty:
        return pd.Series(dtype=float)
    setup = session.description.setup
    rate = setup.streams[setup.muscles[session.targets[0]][0]].rate
    return pd.Series(mep_power(np.array(list(waves)), rate), waves.index)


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
    for at, trial in enumerate(records):
        if trial.usable and _CUE in trial.phases:
            moment = moments.get(trial.serial, usual)
            sweep = session.emg(trial, muscle, _CUE, moment - BASELINE, moment + WINDOW[1] + 0.01)
            place = sweep.data, sweep.rate, sweep.start - moment
            found[at] = measures.meps(*place, window=WINDOW, mains=session.mains).iloc[0]
            length = int((SWEEP[1] - SWEEP[0]) * sweep.rate) - 1  # the same, however times round
            waves[at] = sweep.between(moment + SWEEP[0], moment + SWEEP[1])[0][:length]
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


def _with_erd(trials: pd.DataFrame, records: list[TrialRecord]) -> pd.DataFrame:
    found = pd.DataFrame([_erd(one) for one in records], columns=_ERD, dtype=float)
    reasons = np.where(found["rms_erd_percent"].isna(), "baseline or most windows spoilt", "")
    judged = pd.Series(reasons, dtype=object).where(trials["rejected"] == "")
    return trials.join(found).assign(eeg_rejected=judged)


def _erd(trial: TrialRecord) -> dict[str, Any]:
    """ERD over the windows that end in the cue, with those where an artefact was bridged."""
    baseline, row = trial.baseline, {"pulse_erd_percent": _erd_at_pulse(trial)}
    values = [value for value in trial.values if value.phase == _CUE]
    erd = np.array([v.erd[0] for v in values if v.erd and v.fault in (None, AFTER_PULSE)])
    if not baseline or baseline.fault or not baseline.power or 2 * len(erd) <= len(values):
        return row
    row |= {"baseline_power": baseline.power[0], "mean_erd_percent": erd.mean()}
    return row | {"rms_erd_percent": np.sqrt(np.mean(erd**2))}


def _erd_at_pulse(trial: TrialRecord) -> float | None:
    """The triggering value, or the newest before a fixed-time pulse. None if it is spoilt.

    A fixed-time pulse can come before the baseline is closed, so its ERD is computed here.
    """
    request, baseline = trial.request, trial.baseline
    if request is None or request.fault:
        return None
    if request.trigger == "eeg":
        return request.erd.get("pair")
    earlier = [value for value in trial.values if value.end <= request.moment]
    if not (earlier and baseline and baseline.power) or baseline.fault or earlier[-1].fault:
        return None
    return float(measures.erd_percent(baseline.power[0], earlier[-1].power[0]))


def _rates(session: Session, trials: pd.DataFrame) -> pd.DataFrame:
    """For each ERD level, how often it was reached in movement and at rest."""
    planned = trials[trials["rejected"] == ""].dropna(subset="level").sort_values("level")
    rows = [
        {"timing": name} | trigger_rates(session, [session.records[one] for one in serials])
        for name, serials in planned.groupby("timing", sort=False)["serial"]
    ]
    return pd.DataFrame(rows, columns=["timing", *RATE_COLUMNS])
