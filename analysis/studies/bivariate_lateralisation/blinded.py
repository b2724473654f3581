"""The lateralisation study's blinded report, and the parts that the unblinded one shares.

Any change in one visit's ERD, and its score or cursor, would hint at its target. So a blinded
visit gives only its pre block, and scores averaged over both targets.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis import figures, stats
from analysis._study import Report, Tables
from analysis.figures._scalp import MIRRORED
from analysis.studies._shared import erd_maps
from analysis.studies._shared.erd_maps import EACH_PERSON, ROLES
from analysis.studies.bivariate_lateralisation.eeg import ERD_COLUMNS, INDICES

INDEX_LABELS = {
    column: f"Laterality index {basis},\nnegative: contralateral"
    for column, basis in INDICES.items()
}


def blinded(report: Report, tables: Tables) -> None:
    trials = tables["trials"]
    visits = len(trials.drop_duplicates(["participant", "session"]))
    report.finding(
        "This report is blinded: it names no target, tests no effect of training, and withholds "
        "each visit's scores, cursor and post block. Once the data are locked, run “erdloop "
        "unblind” on the study's folder, and analyse again."
    )
    report.finding(
        f"{len(report.participants)} participant(s) began {visits} visit(s), and "
        f"{(trials['rejected'] == '').sum()} of {len(trials)} trials are kept."
    )
    report.section("Visits")
    kept = trials.assign(kept=trials["rejected"] == "").groupby(["participant", "visit"])
    cells = kept["limb"].first() + ", " + kept["kept"].sum().astype(str)
    caption = "Each visit's limb and kept trials. Practice is not counted."
    report.table(cells.unstack().add_prefix("visit ").reset_index(), caption)
    before_training(report, tables, show_maps=True)
    if len(network := tables["network"].dropna(subset="network_intensity")):
        report.table(
            network_means(network, ["limb"]), "At rest in the pre block. Means over visits."
        )
    report.section("Scores")
    tables["pooled_scores"] = pooled = _pooled(tables["_scores"])
    if pooled.empty:
        report.text("Scores are withheld until someone has had both visits with one limb.")
    else:
        caption = "Each thin line is the mean of one person's two visits, and so of both targets."
        report.figure("scores", score_curves(pooled, "pooled_score", "limb"), caption)
    report.checklist["2c"] = "This analysis was made before any unblinding."


def before_training(report: Report, tables: Tables, show_maps: bool = False) -> None:
    report.section("Before training")
    pre = tables["blocks"][tables["blocks"]["block"] == "pre"].sort_values("limb", kind="stable")
    if pre[ERD_COLUMNS].isna().all(axis=None):
        report.text("No pre block has a trial with clean EEG.")
        return
    labels = {
        c: f"{r.title()} ERD (%),\npositive: power fell"
        for c, r in zip(ERD_COLUMNS, ROLES, strict=True)
    }
    plot = figures.group_plot(pre, labels | INDEX_LABELS, "limb", 0, across=2)
    report.figure("pre", plot, f"The pre blocks. {EACH_PERSON}")
    _resting_spectra(report, tables["_maps"][tables["_maps"]["block"] == "pre"])
    if show_maps:
        maps = {limb.title(): rows for limb, rows in tables["_maps"].groupby("limb")}
        caption = f"The pre blocks, in each hemisphere's band. {MIRRORED}"
        report.figure("scalp", erd_maps.scalps(maps), caption)
        caption = "The pre blocks at C3 and C4, averaged over visits."
        report.figure("time_frequency", erd_maps.time_frequencies(maps), caption)
    for_each = (
        stats.cell_means(pre, c, "limb").reindex(columns=["shoulder", "hand"]) for c in ERD_COLUMNS
    )
    report.tests(
        stats.paired_t(f"Pre, {role} ERD (%): shoulder − hand", wide["shoulder"], wide["hand"])
        for role, wide in zip(ROLES, for_each, strict=True)
    )


def _resting_spectra(report: Report, maps: pd.DataFrame) -> None:
    rows = [
        (one.participant, role.title(), hz, np.log10(power))
        for one in maps.itertuples()
        for role, spectrum in zip(ROLES, one.resting, strict=True)
        for hz, power in zip(one.frequencies, spectrum, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["participant", "role", "frequency", "power"])
    plot = figures.spectra(table, "power", "role", "log₁₀ power (µV²/Hz)")
    caption = "At rest in the pre blocks, at C3 and C4: each person, and their mean."
    report.figure("resting_spectra", plot, caption)


def network_means(network: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    columns = ["network_intensity", "chance_intensity", "connections", "segments"]
    return network.groupby([*by, "network"])[columns].mean().reset_index()


def block_order(names: pd.Series) -> list[str]:
    """pre, the training blocks by number, post."""
    return sorted(set(names), key=lambda name: (name != "pre", name == "post", len(name), name))


def score_curves(scores: pd.DataFrame, value: str, by: str) -> Figure:
    order = block_order(scores["block"])
    numbered = scores.assign(block=scores["block"].map(order.index)).sort_values(by)
    plot = figures.learning_curves(numbered, "block", value, by, "Total score of a block")
    plot.axes[0].set_xticks(np.arange(len(order)), [name.split()[-1] for name in order])
    plot.axes[0].set_xlabel("Block; the numbered ones had feedback")
    return plot


def _pooled(scores: pd.DataFrame) -> pd.DataFrame:
    cell = ["participant", "limb", "block"]
    visits = scores.groupby([*cell, "visit"])["total_score"].mean().groupby(cell)
    return visits.mean()[visits.count() == 2].rename("pooled_score").reset_index()
