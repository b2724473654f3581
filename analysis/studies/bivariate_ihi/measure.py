"""The IHI study's measures of one session that need no EEG samples."""

import numpy as np
import pandas as pd

from analysis import measures
from analysis._review.rejection import screen_pulses
from analysis._session import Session, timing
from analysis._session.damage import JOURNAL_DAMAGED
from analysis._study import Tables
from analysis.studies._shared.trigger_rates import trigger_rates, would_trigger
from analysis.studies.bivariate_ihi.terms import BLOCKS, FEEDBACK
from bcicore.engine.rules import Rule
from bcicore.store.ledger import TrialRecord

_RESAMPLES = 1000


def measure(session: Session) -> Tables:
    """The pulses with their rejections, and each block's IHI and share of triggered trials."""
    pulses = _with_lost_trials(session, screen_pulses(session))
    records = [session.records[serial] for serial in pulses["serial"]]
    rules = {one.block: rule for one in session.kept() if (rule := _rule(one))}
    control = [one.mep(f"{session.side}_ADM") for one in records]
    pulses["adm_uv"] = np.array([mep.amplitude_uv if mep else np.nan for mep in control])
    for name in FEEDBACK:
        inside = [name in rules and _was_in_box(rules[name], one) for one in records]
        pulses[f"in_{name}"] = np.array(inside, bool)
    present = [name for name in dict.fromkeys([*BLOCKS, *rules]) if name in rules]
    rows = [_block(session, pulses, name, rules[name]) for name in present]
    return {"trials": pulses, "blocks": pd.DataFrame(rows, columns=None if rows else ["block"])}


def _with_lost_trials(session: Session, pulses: pd.DataFrame) -> pd.DataFrame:
    """A trial whose pulse is lost from the journal has no row in `pulses`, but must be counted."""
    trials = session.trials
    lost = trials[
        (trials["rejected"] == JOURNAL_DAMAGED) & ~trials["serial"].isin(pulses["serial"])
    ]
    if lost.empty:
        return pulses
    return pd.concat(
        [pulses, lost[lost.columns.intersection(pulses.columns)]], ignore_index=True
    ).sort_values("serial", ignore_index=True)


def _block(session: Session, pulses: pd.DataFrame, name: str, rule: Rule) -> dict[str, object]:
    planned = pulses[pulses["block"] == name]
    planned = planned[planned["serial"].isin([one.serial for one in session.kept(name)])]
    triggered = planned[(planned["trigger"] == "eeg") & planned["wait"].notna()]
    kept = pulses[pulses["rejected"] == ""]
    own = kept[(kept["block"] == name) & (kept["trigger"] == "eeg")]
    others = kept[kept["block"].isin(FEEDBACK) & (kept["block"] != name)]
    matched = others[(others["trigger"] == "timed") & others.get(f"in_{name}", False)]
    paired, alone = _by_kind(own)
    low, high = _interval(paired, alone)
    without = session.kept("NoFB") if name in FEEDBACK else []
    unaided = [
        would_trigger(rule, one, task.phase.name)
        for one in without
        if (task := timing.task_phase(one))
    ]
    return {
        "block": name,
        "ihi_percent": measures.ihi(paired, alone),
        "ihi_low": low,
        "ihi_high": high,
        "paired": len(paired),
        "alone": len(alone),
        "test_mep_uv": alone.mean(),
        "all_pulses_ihi_percent": measures.ihi(*_by_kind(kept[kept["block"] == name])),
        "timed_ihi_percent": measures.ihi(*_by_kind(matched)),
        "adm_ihi_percent": measures.ihi(*_by_kind(own, "adm_uv")),
        "adm_test_mep_uv": _by_kind(own, "adm_uv")[1].mean(),
        "conditioning_mep_uv": _by_kind(own, "conditioning_mep_uv")[0].mean(),
        "timed_conditioning_mep_uv": _by_kind(matched, "conditioning_mep_uv")[0].mean(),
        "triggered_percent": 100 * len(triggered) / len(session.kept(name)),
        "chance_percent": 100 * np.mean(unaided) if unaided else np.nan,
        "wait_s": triggered["wait"].astype(float).mean(),
        **trigger_rates(session, [] if name == "REST" else session.kept(name)),
    }


def _by_kind(pulses: pd.DataFrame, column: str = "mep_uv") -> list[pd.Series]:
    return [pulses.loc[pulses["kind"] == kind, column].astype(float) for kind in ("paired", "test")]


def _interval(paired: pd.Series, alone: pd.Series) -> list[float]:
    """The 95% interval of one person's IHI, by resampling trials."""
    if min(len(paired), len(alone)) < 3:
        return [np.nan, np.nan]
    rng = np.random.default_rng(0)
    top, bottom = (rng.choice(one, (_RESAMPLES, len(one))).mean(axis=1) for one in (paired, alone))
    return np.percentile(100 * top / bottom, [2.5, 97.5]).tolist()


def _rule(trial: TrialRecord) -> Rule | None:
    task = timing.task_phase(trial)
    return task.phase.rule if task else None


def _was_in_box(rule: Rule, trial: TrialRecord) -> bool:
    """Whether the online ERD at the trial's pulse was in this box."""
    request = trial.request
    known = request is not None and not request.fault and rule.zone.keys() <= request.erd.keys()
    return bool(request and known and rule.holds(request.erd))
