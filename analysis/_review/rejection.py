"""Rejection by rule. A table's `rejected` column holds each row's first reason, or nothing."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from analysis._foreign.coil import COLUMNS, LIMITS_FILE, coil_errors, coil_limits
from analysis._session import Session, timing
from analysis._study.names import readable
from bcicore.engine.messages import FIRED
from bcicore.tms.emg.mep import TIMING_RATE
from bcicore.tms.emg.tension import background_limit, tense_before_pulse

_MANY_OFF_TARGET = 0.25  # of the pulses


def reject(table: pd.DataFrame, where: pd.Series, reason: str) -> None:
    """Reject these rows. A row that is rejected already keeps its first reason."""
    table.loc[where & (table["rejected"] == ""), "rejected"] = reason


def screen_pulses(
    session: Session,
    *,
    mvc_share: float | None = 0.05,
    deviations: float | None = 3,
    within: Sequence[str] = ("kind",),
) -> pd.DataFrame:
    """`session.pulses` under Hayashi's rules: coil error, background EMG, then outlying MEPs.

    `mvc_share` (0 to 1) limits the background EMG. `deviations` limits an MEP's distance from
    its group's mean, in SD. The columns `within` define the groups. None turns a rule off.
    """
    pulses = session.pulses.copy()
    pulses["mep_uv"] = pulses["mep_uv"].astype(float)
    records = [session.records[serial] for serial in pulses["serial"]]
    withheld = [one.trial for one in timing.due_pulses(records) if timing.was_withheld(one)]
    reject(pulses, pulses["serial"].isin(withheld), "pulse withheld")
    reject(pulses, pulses["outcome"] != FIRED, "no confirmed pulse")
    sweeps = [one.concluded and one.concluded.sweep for one in records]
    unreadable = pd.Series([bool(sweep and sweep.problem) for sweep in sweeps], dtype=bool)
    reject(pulses, unreadable | pulses["mep_uv"].isna(), "EMG unreadable")
    reject(pulses, pulses["interval_off"].isin([True]), "pair's interval off by over 1 ms")
    pulses = _with_coil(session, pulses)
    if mvc_share:
        tense = pd.Series(
            [_is_tense(session, one.serial, mvc_share) for one in records], dtype=bool
        )
        reject(pulses, tense, f"EMG over {mvc_share:.0%} of MVC before the pulse")
    if deviations:
        kept = pulses[pulses["rejected"] == ""]
        groups = kept.groupby(list(within), dropna=False)["mep_uv"]
        far = (kept["mep_uv"] - groups.transform("mean")).abs() > deviations * groups.transform(
            "std"
        )
        reject(
            pulses, far.reindex(pulses.index, fill_value=False), f"MEP beyond ±{deviations:g} SD"
        )
    return pulses


def warn_of_slow_emg(session: Session) -> None:
    setup = session.description.setup
    for muscle in set(session.targets) & set(setup.muscles):
        if (rate := setup.streams[setup.muscles[muscle][0]].rate) < TIMING_RATE:
            session.warn(f"EMG at {rate:g} Hz is too slow to time an MEP, and may miss its peaks.")


def _with_coil(session: Session, pulses: pd.DataFrame) -> pd.DataFrame:
    fired = pulses["outcome"] == FIRED
    if (errors := coil_errors(session)) is None:
        if fired.any() and not session.description.simulated:
            session.warn("No coil errors were imported, so no pulse was rejected for coil shift.")
        return pulses.assign(**dict.fromkeys(COLUMNS, np.nan))
    pulses, limits = pulses.merge(errors, how="left", on="serial"), coil_limits(session)
    reasons = {
        f"coil off by over {limits.shift_mm:g} mm": pulses["coil_shift_mm"] > limits.shift_mm,
        f"coil tilted by over {limits.tilt_deg:g}°": pulses["coil_angle_deg"] > limits.tilt_deg,
        f"coil twisted by over {limits.twist_deg:g}°": pulses["coil_twist_deg"] > limits.twist_deg,
    }
    for reason, off in reasons.items():
        reject(pulses, off, reason)
    if (count := pulses["rejected"].isin(reasons).sum()) > _MANY_OFF_TARGET * fired.sum():
        session.warn(
            f"The coil was off its target in {count} of {fired.sum()} pulses. "
            f"The limits can be set in review/{LIMITS_FILE}."
        )
    if unknown := (fired & pulses["coil_shift_mm"].isna()).sum():
        session.warn(f"The coil's position is unknown for {unknown} pulse(s), which were kept.")
    return pulses


def _is_tense(session: Session, serial: int, share: float) -> bool:
    """Checks every target muscle of the session, so that all trials meet the same rule."""
    trial, tense = session.records[serial], False
    for muscle in session.targets if trial.fired else ():
        if not session.mvc.get(muscle):
            session.warn(f"The {readable(muscle)} has no MVC, so its tension rejected no pulse.")
        elif mep := trial.mep(muscle):
            tense |= tense_before_pulse(mep, background_limit(session.mvc[muscle], share))
    return tense
