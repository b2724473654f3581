"""What calibration and TMS set-up found: bands, thresholds and recruitment curves."""

from collections.abc import Iterator

import msgspec
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis import figures
from analysis._review.rejection import reject
from analysis._session import Session
from analysis._study import Report, Tables
from analysis._study.names import readable
from bcicore.store.results import MEASURES, Calibration, Mvc, Threshold, stored_results
from bcicore.tms.curves import Recruitment, fit_recruitment

_RECRUITMENT = "recruitment "  # how the stored name of such a block starts
_CURVE = ["participant", "session", "block"]
_MOST_CURVES = 24


def reject_unscored(session: Session, table: pd.DataFrame) -> pd.DataFrame:
    """Reject the rows whose pulse a procedure did not score, as when the muscle was tense."""
    unscored = [
        one.serial
        for one in session.records.values()
        if session.ledger.answers.get((f"{one.block}/{one.attempt}/not scored", one.number - 1))
    ]
    reject(table := table.copy(), table["serial"].isin(unscored), "not scored during the set-up")
    return table


def measure_setup(session: Session, fired: pd.DataFrame) -> Tables:
    """`fired` holds the usable pulses."""
    results = list(_results(session))
    thresholds = [
        {"measure": "mvc"} | msgspec.structs.asdict(one)
        for one in results
        if isinstance(one, Threshold | Mvc)
    ]
    bands = [
        (hemisphere, *site.band, site.rest[50], site.imagery[50], one.trials)
        for one in results
        if isinstance(one, Calibration)
        for hemisphere, site in one.hemispheres.items()
    ]
    names = ["hemisphere", "band_from_hz", "band_to_hz", "rest_erd_percent", "imagery_erd_percent"]
    return {
        "results": pd.DataFrame(
            thresholds, columns=["muscle", "hemisphere", "measure", "value", "method"]
        ),
        "bands": pd.DataFrame(bands, columns=[*names, "clean_trials"]),
        "recruitment": _fits(_curve_pulses(fired)),
    }


def _results(session: Session) -> Iterator[object]:
    for one in stored_results(session.folder, session.ledger):
        if one.problem:
            session.warn(f"results/{one.path.name} {one.problem}, so it is not shown.")
        elif one.saved:
            yield one.saved.result


def _curve_pulses(pulses: pd.DataFrame) -> pd.DataFrame:
    own = pulses["block"].astype(str).str.startswith(_RECRUITMENT) & pulses["mep_uv"].notna()
    return pulses[own & (pulses["rejected"] == "")].astype({"intensity": float, "mep_uv": float})


def _fit(pulses: pd.DataFrame) -> Recruitment | None:
    return fit_recruitment(pulses["intensity"].to_numpy(), pulses["mep_uv"].to_numpy())


def _fits(pulses: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for block, own in pulses.groupby("block", sort=False):
        fit = _fit(own)
        known = (fit.plateau_uv, fit.midpoint, fit.peak_slope) if fit and fit.levels_off else None
        rows.append((block, len(own), *(known or [np.nan] * 3)))
    names = ["block", "pulses", "plateau_uv", "midpoint_percent", "peak_slope"]
    return pd.DataFrame(rows, columns=names)


def show_setup(report: Report, paradigm: str, tables: Tables) -> None:
    def show(table: pd.DataFrame, caption: str) -> None:
        visits = table.groupby("participant")["session"].nunique()
        hidden = ["paradigm"] + ["session"] * int(visits.max() == 1)
        report.table(table.drop(columns=hidden), caption)

    if len(tables["bands"]):
        show(tables["bands"], "The band that was chosen for each hemisphere, and its median ERD.")
    if len(results := tables["results"]):
        named = results.assign(measure=results["measure"].replace(MEASURES | {"mvc": "MVC"}))
        show(named, "Thresholds are in % of maximum output; MVC in µV RMS, or the force's unit.")
    if len(fits := tables["recruitment"]):
        caption = (
            "Recruitment curves. The midpoint is in % of maximum output, and the peak slope in µV "
            "for each 1% of it. A curve that did not level off has no values."
        )
        show(fits, caption)
        caption = "Single MEPs, their medians, and the fitted sigmoid (dashed if still rising)."
        if len(fits) > _MOST_CURVES:
            caption += f" These are the first {_MOST_CURVES} of {len(fits)} curves."
        report.figure(f"{paradigm}_recruitment", _curves(_curve_pulses(tables["pulses"])), caption)


def _curves(pulses: pd.DataFrame) -> Figure:
    """One panel for each person, visit and muscle."""
    curves = list(pulses.groupby(_CURVE, sort=False))[:_MOST_CURVES]
    figure, axes = figures.panels(len(curves), (2.9, 2.5), across=3 if len(curves) < 7 else 4)
    for ax, (_, own) in zip(axes, curves, strict=True):
        who, session, muscle, side = own[["participant", "session", "muscle", "hemisphere"]].iloc[0]
        ax.plot(own["intensity"], own["mep_uv"], "o", ms=3, color=figures.colour(0), alpha=0.5)
        ax.plot(own.groupby("intensity")["mep_uv"].median(), "_", ms=10, mew=1.5, color="k")
        if fit := _fit(own):
            levels = np.linspace(own["intensity"].min(), own["intensity"].max())
            ax.plot(levels, fit.at(levels), "-" if fit.levels_off else "--", c=figures.colour(1))
        ax.set_title(f"{who}, {session[:15]}\n{readable(muscle)}, {side} hemisphere", size=9)
        ax.set(xlabel="Intensity (% of maximum output)", ylabel="MEP (µV)", ylim=(0, None))
    return figure
