"""The lateralisation study's measures of one visit."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from analysis import measures
from analysis._review.rejection import reject
from analysis._session import Session, timing
from analysis._session.decisions import as_recorded
from analysis._study import Tables
from analysis.studies.bivariate_lateralisation import eeg
from bcicore.store.allocation import visit_of
from bcicore.store.ledger import TrialRecord
from bcicore.tms.emg.tension import tense_in_task

_EMG_BAND, _INTEGRATION = (5, 450), 0.3
_SETTLING = 0.2  # s read before the baseline, in which the EMG's filter settles


def measure(session: Session) -> Tables:
    """The evaluation blocks. While the study is blind, the post block's EEG is not measured."""
    about = _about(session)
    trials = session.trials[session.trials["block"] != "practice"]
    trials = trials[["serial", "block", "trial", "condition", "rejected"]].copy()
    _reject_tensed(session, trials, ["pre", "post"])
    found, lost = eeg.erd(session, _evaluations(session, trials, about))
    found["trials"] = trials.assign(eeg_rejected=[lost.get(one) for one in trials["serial"]])
    return {name: table.assign(**about) for name, table in found.items()}


def explore(session: Session, tables: Tables) -> Tables:
    about, trials = _about(session), tables["trials"].copy()
    _reject_tensed(session, trials, ["training"])
    found = eeg.networks(session, _evaluations(session, trials, about))
    scored = trials.assign(score=_scores(session, trials))
    kept = scored[scored["rejected"] == ""].dropna(subset="score")
    totals = kept.groupby("block", sort=False)["score"].mean() * session.settings["trials"]
    found |= {"trials": trials, "_scores": totals.rename("total_score").reset_index()}
    if "target" in about:
        name = f"{getattr(session, about['target'])}_level"
        level = session.trials.reindex(columns=[name])[name].astype(float).max()
        found["scores"] = found["_scores"].assign(target_level_percent=level)
        found |= {"trials": scored, "_cursor": _cursor(session, kept)}
    return {name: table.assign(**about) for name, table in found.items()}


def _about(session: Session) -> dict[str, Any]:
    """The columns that every table of this visit gets."""
    info = next((one.info for one in session.records.values()), {})
    about = {"visit": info.get("visit"), "limb": info.get("limb")}
    if (visit := visit_of(as_recorded(session.folder, session.description))) is None:
        session.warn("The folder's allocation.json does not know this visit, so it stays blinded.")
    elif visit.target:
        about |= {"target": visit.target, "order": visit.order}
    return about


def _evaluations(session: Session, trials: pd.DataFrame, about: dict[str, Any]) -> eeg.Blocks:
    shown = ["pre", "post"] if "target" in about else ["pre"]
    kept = trials[(trials["rejected"] == "") & trials["block"].isin(shown)]
    blocks = kept.groupby("block", sort=False)["serial"]
    return {str(name): [session.records[one] for one in serials] for name, serials in blocks}


def _reject_tensed(session: Session, trials: pd.DataFrame, conditions: list[str]) -> None:
    kinds = [kind.upper() for kind in session.settings["muscles"]]
    wanted = [f"{side}_{kind}" for kind in kinds for side in ("left", "right")]
    muscles = [one for one in wanted if one in session.description.setup.muscles]
    if missing := [one for one in wanted if one not in muscles]:
        session.warn(
            f"With no EMG of {', '.join(missing)}, no trial was rejected for tension there."
        )
    judged = trials["serial"][(trials["rejected"] == "") & trials["condition"].isin(conditions)]
    tensed = [n for n in judged if any(_tensed(session, session.records[n], m) for m in muscles)]
    reject(trials, trials["serial"].isin(tensed), "EMG over the resting mean + SD")


def _tensed(session: Session, trial: TrialRecord, muscle: str) -> bool:
    start, end = timing.baseline(trial, eeg.TASK) or (0, 0)
    length = trial.phases[eeg.TASK].duration
    found = session.emg(trial, muscle, eeg.TASK, start - _SETTLING, length).trimmed()
    known = np.isfinite(found.data[0])  # a few lost samples must not spoil the filter
    times = (found.start + np.arange(len(known)) / found.rate)[known]
    level = np.abs(
        measures.forward_filter(found.data[:, known], found.rate, _EMG_BAND, session.mains)[0]
    )
    rest, task = level[(start <= times) & (times < end)], level[times >= 0]
    size = round(_INTEGRATION * found.rate)
    if min(len(rest), len(task)) < 2 * size or not np.ptp(found.data[0, known]):
        session.warn(f"{muscle} was flat or missing in some trials, which were kept.")
        return False
    integrated = uniform_filter1d(rest, size)[size // 2 : -size // 2]
    return tense_in_task(integrated, task)


def _scores(session: Session, trials: pd.DataFrame) -> pd.Series:
    """Each trial's score. The pre block's were computed after it, and are stored as an answer."""
    pre = dict(enumerate(session.ledger.answers.get(("pre scores", 0), ()), 1))
    records = (session.records[serial] for serial in trials["serial"])
    scores = [
        pre.get(one.number) if one.block == "pre" and one.usable else one.info.get("score")
        for one in records
    ]
    return pd.Series(scores, trials.index, dtype=float)


def _cursor(session: Session, trials: pd.DataFrame) -> pd.DataFrame:
    values = (v for serial in trials["serial"] for v in session.records[serial].within(eeg.TASK))
    points = [at for value in values if (at := value.true_position or value.position)]
    rows = [("training", np.array(points[::5], np.float32))] if points else []
    return pd.DataFrame(rows, columns=["block", "points"])
