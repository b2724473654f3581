"""The results of shoulder and finger imagery, in the order of the paper."""

import pandas as pd

from analysis import figures, stats
from analysis._study import Report, Tables
from analysis.figures._trials import mep_overlays
from analysis.studies._shared.erd_maps import EACH_PERSON, ROLES
from analysis.studies._shared.means import MEAN_SD, mean_table
from analysis.studies._shared.shoulder_eeg import ERD_COLUMNS, LIMBS
from analysis.studies._shared.shoulder_report import DB_LABEL, ERD_LABELS, central, topography
from analysis.studies._shared.sweeps import first_session

_PATHWAYS = {"finger": ("FDI", "contralateral"), "shoulder": ("Trapezius", "ipsilateral")}
_RHOS = {"rho": "partial ρ", "plain_rho": "plain ρ"}
_HELD = ("serial", "background_uv")  # or an MEP and an ERD that only drift would look related


def correlation_test(trials: pd.DataFrame, limb: str, column: str = "rho") -> stats.Result:
    rho = _correlations(trials, limb).set_index("participant")[column]
    name = "{} MEP and {} ERD (dB): each person's {}".format(*_PATHWAYS[limb], _RHOS[column])
    return stats.one_sample_t(name, rho.reindex(trials["participant"].unique()))


def main_test(tables: Tables) -> stats.Result:
    return correlation_test(tables["trials"], "shoulder")


def report(report: Report, tables: Tables) -> None:
    trials = tables["trials"]
    kept = trials[trials["mep_rejected"] == ""]
    tables["correlations"] = pd.concat([_correlations(trials, limb) for limb in LIMBS])
    _finding(report, tables["correlations"])
    topography(report, tables, "imagery")
    _against_movement(report, tables)
    if len(kept):
        _excitability(report, tables, kept)
        _association(report, tables, kept)
    report.checklist |= {
        "2a": "Within each person: Relax trials, with no imagery and no feedback.",
        "3b": "Yes: imagery of the movement, as worded in the setting texts.",
        "4b": "Continuous, with no threshold or reward.",
        "4c": "Visual: a ball that rises with the ERD of the stimulated hemisphere.",
        "5a": "See the ERD by region. No trial had imagery without feedback.",
        "6b": f"Trapezius MEP with ipsilateral ERD: {report.main}.",
    }


def _correlations(trials: pd.DataFrame, limb: str) -> pd.DataFrame:
    rows = trials[(trials["cell"] == f"{limb} imagery") & (trials["mep_rejected"] == "")]
    columns = "pulse_erd_db", "mep_uv"
    partial = stats.correlations_by_person(rows, *columns, "spearman", controls=_HELD)
    plain = stats.correlations_by_person(rows, *columns, "spearman")
    found = partial.rename(columns={"r": "rho"})
    return found.assign(plain_rho=plain["r"], plain_p=plain["p"], limb=limb)


def _finding(report: Report, correlations: pd.DataFrame) -> None:
    main, known = report.main, correlations.dropna(subset="rho")
    if main and main.estimate:
        size = "larger" if main.estimate.value < 0 else "smaller"
        claim = f"went with {size}" if main.significant else "did not go reliably with"
        report.finding(
            f"In shoulder imagery, stronger ipsilateral ERD {claim} trapezius MEPs, in {main.n} "
            f"participants. For each person's partial ρ, with ERD in dB: {main}."
        )
    elif len(known):
        listed = ", ".join(f"{k} {v:.2f}" for k, v in known.groupby("limb")["rho"].mean().items())
        report.finding(
            f"Partial ρ of the MEP with ERD in dB (negative: more ERD, larger MEP): {listed}. "
            f"The group's test was not made ({main and main.problem})."
        )
    else:
        report.finding("There were too few MEPs to relate them to ERD.")


def _against_movement(report: Report, tables: Tables) -> None:
    report.section("Imagery against movement")
    if (moved := tables.get("execution", pd.DataFrame())).empty:
        report.text("No shoulder_finger_execution session is in this folder.")
        return
    if both := set(moved["participant"]) & set(report.participants):
        report.text(f"{len(both)} did both experiments, but the test takes the groups as separate.")
    report.text("A negative difference means more ERD in movement. From the central regions.")
    tasks = pd.concat([moved.assign(task="movement"), tables["regions"].assign(task="imagery")])
    tasks = tasks[tasks["region"] == "central"].sort_values("limb", kind="stable")
    tasks["cell"] = tasks["limb"] + " " + tasks["task"]
    report.table(mean_table(tasks, ERD_LABELS, "cell"), MEAN_SD)
    report.tests(
        stats.mann_whitney(
            f"{limb.title()}, {role} ERD (dB): movement − imagery",
            central(moved, column)[limb],
            central(tables["regions"], column)[limb],
        )
        for limb in LIMBS
        for role, column in zip(ROLES, ERD_COLUMNS, strict=True)
    )


def _excitability(report: Report, tables: Tables, kept: pd.DataFrame) -> None:
    report.section("MEPs in imagery and at rest")
    cells = kept.groupby(["participant", "block", "condition"])["mep_uv"].mean().astype(float)
    wide = cells.unstack().reindex(columns=["imagery", "relax"])
    means = wide.add_suffix("_mep_uv").rename_axis(["participant", "limb"]).reset_index()
    tables["meps"] = means = means.rename_axis(columns=None)
    limbs = [limb for limb in LIMBS if limb in set(kept["block"])]
    labels = {limb: f"{_PATHWAYS[limb][0]} MEP (µV), {limb} block" for limb in limbs}
    by_limb = cells.unstack("block").reset_index().sort_values("condition", ascending=False)
    report.figure("meps", figures.group_plot(by_limb, labels, "condition"), EACH_PERSON)
    report.table(mean_table(by_limb, labels, "condition"), MEAN_SD)
    report.tests(
        stats.paired_t(
            f"{_PATHWAYS[limb][0]} MEP (µV): imagery − relax",
            *(own[f"{task}_mep_uv"] for task in ("imagery", "relax")),
        )
        for limb in limbs
        for own in [means[means["limb"] == limb].set_index("participant")]
    )
    if len(sweeps := tables["_sweeps"]):
        own = first_session(sweeps)
        who = own["participant"].iloc[0]
        plot = mep_overlays(own.sort_values("block"), "block", "condition")
        report.figure("sweeps", plot, f"Single MEPs of participant {who}, and their means.")


def _association(report: Report, tables: Tables, kept: pd.DataFrame) -> None:
    lead = (
        "ERD is in dB, so a negative ρ means that more ERD went with a larger MEP. The partial "
        "Spearman ρ holds the trial's number and the background EMG constant. The plain ρ is the "
        "paper's; with it, two measures that only drift together look related."
    )
    report.section("MEPs and the ERD before the pulse", lead)
    report.tests(
        correlation_test(tables["trials"], limb, column)
        for limb in reversed(LIMBS)
        for column in _RHOS
    )
    each, who = tables["correlations"], kept["participant"].iloc[0]
    own = kept[(kept["participant"] == who) & (kept["condition"] == "imagery")]
    columns: dict[str, pd.Series] = {}
    labels: dict[str, str] = {}
    for limb, (muscle, role) in _PATHWAYS.items():
        rows = own[own["block"] == limb]
        columns |= {role: rows["pulse_erd_db"], muscle: rows["mep_uv"]}
        labels |= {role: f"{role.title()} {DB_LABEL}", muscle: f"{muscle} MEP (µV)"}
    pairs = [(role, muscle) for muscle, role in _PATHWAYS.values()]
    labels = {name: text.replace(", ", ",\n") for name, text in labels.items()}
    plot = figures.scatter_plot(pd.DataFrame(columns), pairs, labels)
    report.figure("trials", plot, f"Each imagery trial of participant {who}.")
    if len(report.participants) > 1:
        plot = figures.group_plot(each, {"rho": "Partial ρ of MEP with ERD in dB"}, "limb", 0)
        report.figure("correlations", plot, EACH_PERSON)
    for limb, rows in each.dropna(subset="rho").groupby("limb"):
        negative = rows[rows["rho"] < 0]
        report.text(
            f"{limb.title()}: partial ρ was negative in {len(negative)} of {len(rows)} "
            f"participant(s), and significantly so in {(negative['p'] < stats.ALPHA).sum()}."
        )
    table = tables["meps"].merge(each, how="left", on=["participant", "limb"])
    table = table.sort_values(["limb", "participant"]).rename(columns=_RHOS | {"plain_p": "its p"})
    report.table(table, "n is the number of imagery pulses from which ρ was computed.")
    if len(best := tables["best_channel"]):
        report.section(
            "Exploratory: each person's best channel",
            "The paper took the channel with the lowest ρ. That choice gives a negative ρ from "
            "noise alone, so it is compared with the same choice with the MEPs shuffled.",
        )
        means = best.groupby(["limb", "participant"])[["best_rho", "chance_rho"]].mean()
        shown = means.groupby("limb").mean().set_axis(["best ρ", "by chance"], axis=1)
        report.table(shown.reset_index(), "Means over people.")
        report.tests(
            stats.paired_t(f"{limb.title()}: best ρ − chance", own["best_rho"], own["chance_rho"])
            for limb, rows in means.groupby("limb")
            for own in [rows.droplevel("limb")]
        )
