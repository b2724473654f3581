"""The report of any session that no study claims: calibration, set-up, or a lab's own paradigm."""

from collections.abc import Iterator

import msgspec
import numpy as np
import pandas as pd

from analysis import figures, measures
from analysis._session import Session, timing
from analysis._study import Report, Study, Tables
from analysis.measures._layout import SITES, flat_positions
from analysis.studies._shared.sweeps import sweep_table
from bcicore.engine.messages import FIRED
from bcicore.signal.streams import Array
from bcicore.store.ledger import TrialRecord
from bcicore.store.results import Mvc, Saved, Threshold
from bcicore.store.session import read_json

_BAND = (8, 13)
_MOST_PANELS = 6


def measure(session: Session) -> Tables:
    found = {"trials": session.trials, "pulses": session.pulses, "results": _results(session)}
    fired = session.pulses[
        (session.pulses["outcome"] == FIRED) & (session.pulses["rejected"] == "")
    ]
    found |= {"online_erd": _online_erd(session), "_sweeps": sweep_table(session, fired)}
    found["trials"], found["_maps"] = _maps(session)
    return {name: one.assign(paradigm=session.description.paradigm) for name, one in found.items()}


def _results(session: Session) -> pd.DataFrame:
    saved = (
        read_json(path, Saved).result for path in sorted(session.folder.glob("results/*.json"))
    )
    rows = [
        {"measure": "mvc"} | msgspec.structs.asdict(one)
        for one in saved
        if isinstance(one, Threshold | Mvc)
    ]
    return pd.DataFrame(rows, columns=["muscle", "hemisphere", "measure", "value", "method"])


def _online_erd(session: Session) -> pd.DataFrame:
    roles: dict[str, str] = {session.contralateral: "contralateral", session.side: "ipsilateral"}
    rows = [
        (trial.serial, trial.block, trial.number, roles.get(site, site), np.median(values))
        for trial in session.kept()
        if (task := timing.task_phase(trial))
        for site in _distinct_sites(trial)
        if (values := trial.erd(site, task.phase.name))
    ]
    return pd.DataFrame(rows, columns=["serial", "block", "trial", "site", "online_erd_percent"])


def _distinct_sites(trial: TrialRecord) -> list[str]:
    """A calibration tracks each signal in several bands; the first stands for them all."""
    first: dict[tuple, str] = {}
    for site in trial.tracking.sites if trial.tracking else ():
        first.setdefault(tuple(site.weights.items()), site.name)
    return list(first.values())


def _maps(session: Session) -> tuple[pd.DataFrame, pd.DataFrame]:
    """ERD on the scalp and over time, from the trials that have a baseline and a task."""
    trials, places = (
        session.trials.assign(eeg_rejected=""),
        flat_positions(session.labels, session.cap),
    )
    chosen = [
        (trial, task, rest)
        for trial in session.kept()
        if (task := timing.task_phase(trial)) and (rest := timing.baseline(trial, task.phase.name))
    ]
    if not chosen or len(places) < len(session.labels):
        return session.trials, pd.DataFrame()
    rest, end = chosen[0][2], min(task.duration for _, task, _ in chosen)
    if rest[1] - rest[0] < 1 or rest[1] > 0.05 or end < 1:
        return session.trials, pd.DataFrame()
    centres = {
        role: min(places, key=lambda c: np.hypot(*places[c] - flat_positions([site])[site]))
        for role in ("contralateral", "ipsilateral")
        for site in [SITES[getattr(session, role)]]
    }
    rows = [session.labels.index(label) for label in centres.values()]
    trials["eeg_rejected"] = np.where(
        trials["rejected"] == "", "no task or baseline", trials["rejected"]
    )

    def cut(trial: TrialRecord, event: str) -> Array:
        stretch = session.eeg(trial, event, rest[0], end)
        lost = np.isnan(stretch.data[rows]).any() or not stretch.data.size
        reason = "C3 or C4 over 100 µV, flat or broken" if lost else ""
        trials.loc[trials["serial"] == trial.serial, "eeg_rejected"] = reason
        return stretch.between(rest[0], end)

    def each() -> Iterator[Array]:
        return (cut(trial, task.phase.name) for trial, task, _ in chosen)

    band = (4, min(40, int(session.rate / 2) - 1))
    found = measures.erd_map(each(), session.rate, rest[0], rest=rest, band=band)
    scalp = measures.erd_percent(*found.powers(_BAND, (0, end)))
    row = {"scalp": figures.scalp_points(session, scalp), "times": found.times}
    row |= {"frequencies": found.frequencies} | dict(zip(centres, found.percent[rows], strict=True))
    row |= {f"{role}_erd": scalp[at] for role, at in zip(centres, rows, strict=True)}
    return trials, pd.DataFrame([row])


def report(report: Report, tables: Tables) -> None:
    for paradigm in dict.fromkeys(one.description.paradigm for one in report.facts):
        own = {name: one[one["paradigm"] == paradigm] for name, one in tables.items()}
        fired = own["pulses"][own["pulses"]["outcome"] == FIRED]
        said = [f"{(own['trials']['rejected'] == '').sum()} usable trials"]
        said += [f"{len(fired)} pulses"] if len(fired) else []
        report.section(paradigm)
        if len(maps := own["_maps"]) and maps["contralateral_erd"].notna().any():
            contra, ipsi = maps[["contralateral_erd", "ipsilateral_erd"]].mean()
            said += [
                f"8–13 Hz power {_change(contra)} contralaterally and {_change(ipsi)} ipsilaterally"
            ]
            _show_maps(report, paradigm, maps)
        report.finding(f"{paradigm}: {'; '.join(said)}.")
        if len(online := own["online_erd"]):
            label = "Online ERD (%), positive: power fell"
            curves = figures.learning_curves(online, "trial", "online_erd_percent", "site", label)
            caption = "The median of each trial's online ERD during the task, averaged over blocks."
            report.figure(f"{paradigm}_online_erd", curves, caption)
        if len(own["results"]):
            caption = (
                "Thresholds are in % of maximum output; MVC in µV RMS, or the force's own unit."
            )
            report.table(own["results"].drop(columns=["session", "paradigm"]), caption)
        if len(own["pulses"]):
            _show_pulses(report, paradigm, own)


def _change(erd: float) -> str:
    return "unknown" if np.isnan(erd) else f"{'fell' if erd > 0 else 'rose'} by {abs(erd):.0f}%"


def _show_maps(report: Report, paradigm: str, maps: pd.DataFrame) -> None:
    scalp = figures.scalp_maps({"8–13 Hz, during the task": pd.concat(list(maps["scalp"]))})
    report.figure(f"{paradigm}_scalp", scalp, f"Common average. {figures.MIRRORED}")
    first = maps.iloc[0]
    alike = maps[[one.shape == first["contralateral"].shape for one in maps["contralateral"]]]
    panels = {
        role.title(): figures.mean_of_known(np.array(list(alike[role])))
        for role in ("contralateral", "ipsilateral")
    }
    over_time = figures.time_frequency(panels, first["times"], first["frequencies"])
    caption = f"At C3 and C4 in {len(alike)} session(s). A trial counts only until its pulse."
    report.figure(f"{paradigm}_time_frequency", over_time, caption)


def _show_pulses(report: Report, paradigm: str, tables: Tables) -> None:
    pulses = tables["pulses"].astype({"mep_uv": float}).fillna({"kind": "none"})
    groups = pulses.groupby(["block", "kind", "outcome"], sort=False)["mep_uv"]
    summary = groups.agg(pulses="size", median_mep_uv="median").reset_index()
    report.table(summary, "Every pulse that was planned, by what came of it.")
    if len(sweeps := tables["_sweeps"]):
        one = sweeps[sweeps["session"] == sweeps["session"].iloc[0]]
        one = one[one["participant"] == one["participant"].iloc[0]]
        one = one[one["block"].isin(one["block"].unique()[-_MOST_PANELS:])]
        caption = f"MEPs of participant {one['participant'].iloc[0]}: single sweeps and their mean."
        report.figure(f"{paradigm}_meps", figures.mep_overlays(one, "block", "kind"), caption)


STUDY = Study(
    name="general",
    title="General results",
    source="",
    paradigms=(),
    measure=measure,
    report=report,
    condition="paradigm",
    columns={
        "online_erd_percent": "Median online ERD in the task, %; positive means that power fell",
        "site": "The signal that was tracked online",
        "measure": "rmt: resting motor threshold; si1mv: 1 mV intensity; mvc: maximal contraction",
        "value": "Thresholds in % of maximum output; MVC in µV RMS or the force's own unit",
        "method": "How the threshold was estimated",
    },
    methods=(
        "Offline, EEG was filtered forward at 1–70 Hz with a mains notch and referenced to the "
        "common average, without the channels that passed 100 µV in a trial. Power in 1 s Hann "
        "windows was averaged over trials before it was compared with the baseline."
    ),
)
