"""The measures of one session of shoulder and finger imagery."""

import numpy as np
import pandas as pd
from scipy.stats import rankdata, zscore

from analysis import measures
from analysis._review.rejection import reject, screen_pulses, warn_of_slow_emg
from analysis._session import Session
from analysis._study import Tables
from analysis.measures._layout import SITES
from analysis.studies._shared.shoulder_eeg import LIMBS, measure_limbs
from analysis.studies._shared.sweeps import sweep_table
from analysis.studies.shoulder_finger_execution import measure as measure_execution

_EVOKED = 0.25  # share of a block's pulses that must give an MEP above the noise
_SHUFFLES, _FEWEST_PULSES = 999, 5


def measure(session: Session) -> Tables:
    imagery = [one for one in session.kept() if one.condition == "imagery"]
    limbs = {limb: [one for one in imagery if one.block == limb] for limb in LIMBS}
    pulses = _pulses(session)
    own = pulses[["serial", "mep_uv", "mep_latency_ms", "background_uv", "wait", "rejected"]]
    own = own.rename(columns={"rejected": "mep_rejected"})
    trials = session.trials.reindex(columns=[*dict.fromkeys([*session.trials, "hemisphere"])])
    trials = trials.merge(own, how="left", on="serial")
    trials["cell"] = [f"{a} {b}" for a, b in zip(trials["block"], trials["condition"], strict=True)]
    found = measure_limbs(session, trials, limbs, "go")
    trials, before = found["trials"], found["_before"].set_index("serial")["erd_db"]
    under = {side: session.channel(site) for side, site in SITES.items()}
    trials["pulse_erd_db"] = [
        before[serial][under[side]] if serial in before else np.nan
        for serial, side in zip(trials["serial"], trials["hemisphere"], strict=True)
    ]
    return found | {"_pulses": pulses}


def explore(session: Session, tables: Tables) -> Tables:
    before, trials = tables["_before"].set_index("serial")["erd_db"], tables["trials"]
    usable = trials[(trials["mep_rejected"] == "") & trials["serial"].isin(before.index)]
    rows = [
        (limb, *best)
        for limb, own in usable.groupby("block")
        if (best := _best_channel(session, own, np.array(list(before[own["serial"]]))))
    ]
    columns = ["limb", "channel", "best_rho", "chance_rho", "best_p"]
    pulses = tables["_pulses"]
    return {
        "best_channel": pd.DataFrame(rows, columns=columns),
        "_sweeps": sweep_table(session, pulses[pulses["rejected"] == ""]),
    }


def execution(session: Session) -> Tables:
    """From experiment 1, to compare movement with imagery."""
    return {"execution": measure_execution(session)["regions"]}


def _pulses(session: Session) -> pd.DataFrame:
    """The paper rejected sweeps by eye, and left out whoever had no MEP in a block."""
    pulses = screen_pulses(session, mvc_share=None, deviations=None)
    pulses = pulses[pulses["kind"].notna()].copy()
    warn_of_slow_emg(session)
    for block, rows in pulses[pulses["rejected"] == ""].groupby("block"):
        meps = [session.records[serial].mep() for serial in rows["serial"]]
        if np.mean([bool(one and one.is_hit(0)) for one in meps]) < _EVOKED:
            reject(pulses, pulses["block"] == block, "no MEP was evoked in this block")
            session.warn(f"The {block} block evoked no MEP, so its pulses are left out.")
    return pulses


def _best_channel(
    session: Session, trials: pd.DataFrame, erd: np.ndarray
) -> tuple[str, float, float, float] | None:
    """The lowest ρ on the coil's side, and the lowest that shuffled MEPs give. `erd` is
    (trials, channels); a channel that lost a trial takes no part."""
    side = measures.hemisphere_channels(session.labels, trials["hemisphere"].iloc[0], session.cap)
    side = [label for label in side if np.isfinite(erd[:, session.labels.index(label)]).all()]
    if len(trials) < _FEWEST_PULSES or not side or trials["mep_uv"].nunique() < 2:
        return None
    ranks = zscore(rankdata(erd[:, [session.labels.index(label) for label in side]], axis=0))
    meps = np.tile(zscore(rankdata(trials["mep_uv"].to_numpy(float))), (1 + _SHUFFLES, 1))
    meps[1:] = np.random.default_rng(0).permuted(meps[1:], axis=1)
    rho = meps @ ranks / len(trials)
    lowest = rho.min(axis=1)
    return side[rho[0].argmin()], lowest[0], lowest[1:].mean(), np.mean(lowest <= lowest[0])
