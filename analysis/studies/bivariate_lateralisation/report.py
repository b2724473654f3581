"""The lateralisation study's main test and unblinded results, in the order of the thesis."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis import figures, stats
from analysis._study import Report, Tables
from analysis.figures._groups import split_plot
from analysis.figures._scalp import MIRRORED, connectivity
from analysis.figures._trials import cursor_clouds
from analysis.studies._shared import erd_maps
from analysis.studies._shared.erd_maps import EACH_PERSON, ROLES
from analysis.studies.bivariate_lateralisation.blinded import (
    INDEX_LABELS,
    before_training,
    blinded,
    network_means,
    score_curves,
)
from analysis.studies.bivariate_lateralisation.eeg import ERD_COLUMNS, INDICES, NETWORKS

_MAIN = "Change in ERD (points): target − other hemisphere"
_CHANGE = "Change in ERD (points)"
_VISIT = ["participant", "session", "limb", "target"]
_BLOCKS = ["pre", "post"]


def main_test(tables: Tables) -> stats.Result:
    """A limb counts only if both its targets were trained, so that a common drift cancels."""
    blocks, people = tables["blocks"], tables["trials"]["participant"].unique()
    if "target" not in tables["trials"]:
        problem = "not tested: the study is blinded"
        return stats.Result(_MAIN, "one-sample t-test", len(people), problem=problem)
    visits = _gains(blocks).groupby(["participant", "limb", "target"]).mean()
    limbs = visits.groupby(["participant", "limb"])
    whole = limbs.mean()[limbs.count() == len(ROLES)]
    return stats.one_sample_t(_MAIN, whole.groupby("participant").mean().reindex(people))


def report(report: Report, tables: Tables) -> None:
    report.checklist |= {
        "2a": "Within each person: the visits that targeted the other hemisphere.",
        "2b": "The allocation is concealed from participant and experimenter, by procedure.",
        "3b": "Yes: kinaesthetic imagery, as worded in the setting texts.",
        "4b": "Points for each window with the target side's ERD at the pre block's third quartile "
        "or over, rising with the other side's ERS.",
        "4c": "Visual: a cursor on a plane during training trials, and a score after each.",
    }
    if tables["trials"].empty:
        report.finding("No trial after the practice was begun, so nothing was measured.")
    else:
        (_unblinded if "target" in tables["trials"] else blinded)(report, tables)


def _unblinded(report: Report, tables: Tables) -> None:
    named = {name: _named(one) for name, one in tables.items() if "target" in one}
    _finding(report, named["blocks"])
    _scores(report, named)
    if named["blocks"][ERD_COLUMNS].notna().any(axis=None):
        _erd(report, named)
        _laterality(report, named["blocks"])
        _connectivity(report, named)
    before_training(report, tables)
    _carry_over(report, named["blocks"])
    report.checklist |= {
        "2c": "The time, person and reason of the unblinding are in allocation.json.",
        "5a": "See the scores, post against pre.",
        "5b": "See the scores by block, and the ERD before and after training.",
        "5c": f"{_MAIN}: {report.main}.",
    }


def _named(table: pd.DataFrame) -> pd.DataFrame:
    """The visits whose target is known, with their `kind`, and pre before post."""
    known = table[table["target"].notna()]
    pairs = zip(known["limb"], known["target"], strict=True)
    kinds = [f"{limb.title()}-{target.removesuffix('lateral')}" for limb, target in pairs]
    known = known.assign(kind=kinds, late=known["block"] != "pre")
    return known.sort_values(["kind", "late"], kind="stable")


def _change(table: pd.DataFrame, value: str) -> pd.Series:
    """Post − pre of each visit."""
    cells = table.groupby([*_VISIT, "block"])[value].mean().astype(float)
    wide = cells.unstack("block").reindex(columns=_BLOCKS)
    return wide["post"] - wide["pre"]


def _gains(blocks: pd.DataFrame) -> pd.Series:
    contra, ipsi = (_change(blocks, column) for column in ERD_COLUMNS)
    return (contra - ipsi) * np.where(contra.index.get_level_values("target") == ROLES[0], 1, -1)


def _post_pre(name: str, table: pd.DataFrame, value: str) -> list[stats.Result]:
    return [
        stats.paired_t(f"{kind}, {name}: post − pre", wide["post"], wide["pre"])
        for kind, rows in table.groupby("kind")
        for wide in [stats.cell_means(rows, value, "block").reindex(columns=_BLOCKS)]
    ]


def _finding(report: Report, blocks: pd.DataFrame) -> None:
    main = report.main
    if main and main.estimate:
        claim = f"shifted ERD {'towards' if main.estimate.value > 0 else 'away from'}"
        claim = claim if main.significant else "did not reliably shift ERD towards"
        report.finding(f"Training {claim} the target hemisphere, in {main.n} participants: {main}.")
    gains = {kind: _gains(rows).mean() for kind, rows in blocks.groupby("kind")}
    if listed := ", ".join(f"{k} {v:+.1f}" for k, v in gains.items() if np.isfinite(v)):
        lead = "Change in ERD from pre to post, target minus other hemisphere, in percentage points"
        report.finding(f"{lead}: {listed}.")
    else:
        report.finding("No visit has clean EEG in both its pre and its post block.")
    if main and main.problem:
        report.finding(f"This is a description and not a test ({main.problem}).")


def _scores(report: Report, tables: Tables) -> None:
    if (scores := tables["scores"]).empty:
        return
    report.section("Scores", "A visit is named by its limb and its target hemisphere.")
    caption = "Means over people, with each person's own line."
    report.figure("scores", score_curves(scores, "total_score", "kind"), caption)
    training = scores[~scores["block"].isin(_BLOCKS)]
    report.tests(
        _post_pre("score", scores, "total_score"),
        *(
            stats.rm_anova(f"{kind}, score by training block", rows, "total_score", ["block"])
            for kind, rows in training.groupby("kind")
        ),
        stats.rm_anova(
            "Target level (%) by kind of visit", scores, "target_level_percent", ["kind"]
        ),
    )
    if len(cursor := tables["_cursor"]):
        clouds = {kind: np.vstack(list(rows["points"])) for kind, rows in cursor.groupby("kind")}
        plot = cursor_clouds(clouds, ("Other side's ERS", "Target side's ERD"))
        caption = "The cursor in training, where ±1 is ±100%. Points are scored at the upper right."
        report.figure("cursor", plot, caption)


def _erd(report: Report, tables: Tables) -> None:
    report.section(
        "ERD before and after training",
        "Each band was chosen for its large ERD in the pre block, so some fall afterwards is to "
        "be expected by chance. That is alike for both targets, and cancels in the main test.",
    )
    maps, blocks = tables["_maps"], tables["blocks"]
    heads = {f"{k}, {b}": rows for (k, b), rows in maps.groupby(["kind", "block"], sort=False)}
    caption = f"Over the imagery, in each hemisphere's band. {MIRRORED}"
    report.figure("scalp", erd_maps.scalps(heads, across=4), caption)
    caption = "At C3 or C4 and its nearest neighbours, averaged over visits."
    report.figure("time_course", _courses(maps), caption)
    sides = {role: _change(blocks, c) for role, c in zip(ROLES, ERD_COLUMNS, strict=True)}
    change = pd.concat(sides, names=["hemisphere"]).rename("change").reset_index()
    if change["change"].notna().any():
        plot = split_plot(_named(change.assign(block="")), "change", "hemisphere", "kind", _CHANGE)
        report.figure("change", plot, f"Post − pre; positive is more ERD. {EACH_PERSON}")
    report.tests(
        [report.main] if report.main else [],
        stats.rm_anova(_CHANGE, change, "change", ["target", "hemisphere", "limb"]),
        *(
            stats.rm_anova(f"{_CHANGE}, {target} target", rows, "change", ["hemisphere", "limb"])
            for target, rows in change.groupby("target")
        ),
        stats.bonferroni(
            [
                stats.one_sample_t(f"{kind}: {_MAIN}", _gains(rows).groupby("participant").mean())
                for kind, rows in blocks.groupby("kind")
            ]
        ),
    )


def _courses(maps: pd.DataFrame) -> Figure:
    kinds = maps.groupby("kind")
    figure, axes = figures.panels(len(kinds), (3.4, 2.4), across=2, share=True)
    keys, times = {}, max(maps["times"], key=len)
    for ax, (kind, own) in zip(axes, kinds, strict=True):
        for block, rows in own.groupby("block", sort=False):
            for at, role in enumerate(ROLES):
                mean = erd_maps.mean_over_time(rows, f"{role}_course", times)
                style = ":" if block == "pre" else "-"
                keys[f"{role.title()}, {block}"] = ax.plot(
                    times, mean, style, color=figures.colour(at)
                )[0]
        ax.axvline(0, color="k", lw=0.8)
        ax.set(title=kind, xlabel="Time from the cue (s)", ylabel=figures.ERD_LABEL)
        ax.label_outer()
    figure.legend(
        keys.values(), keys, loc="outside lower center", ncols=min(len(keys), len(axes) * 2)
    )
    return figure


def _laterality(report: Report, blocks: pd.DataFrame) -> None:
    report.section(
        "Laterality",
        "On ERD, as the thesis prints it, the index is ±1 whenever the two sides differ in sign. "
        "The thesis's own values, with an SD of about 0.09, match the index on task / rest.",
    )
    for column, label in INDEX_LABELS.items():
        report.figure(column, split_plot(blocks, column, "block", "kind", label), EACH_PERSON)
    means = blocks.groupby(["kind", "block"], sort=False)[[*ERD_COLUMNS, *INDICES]].mean()
    report.table(means.reset_index(), "Means over visits; positive ERD means that power fell.")
    report.tests(*(_post_pre(f"laterality index {v}", blocks, k) for k, v in INDICES.items()))


def _connectivity(report: Report, tables: Tables) -> None:
    report.section("Connectivity at rest")
    network = tables["network"].dropna(subset="network_intensity")
    if network.empty:
        report.text("There were too few clean trials or channels to measure it.")
        return
    links = tables["_connections"].groupby(["kind", "block"], sort=False)
    plot = connectivity({f"{k}, {b}": rows for (k, b), rows in links}, across=4)
    report.figure("connectivity", plot, f"Averaged over visits. {MIRRORED}")
    means = pd.concat(
        network_means(network[network["block"] == b], ["kind", "block"]) for b in _BLOCKS
    )
    report.table(means.sort_values(["kind", "network"], kind="stable"), "Means over visits.")
    parts = {name: network[network["network"] == name] for name in NETWORKS}
    report.tests(*(_post_pre(f"{k} network", v, "network_intensity") for k, v in parts.items()))
    report.section("Changes in ERD and in connectivity")
    results, pairs = [], []
    points: dict[str, pd.Series] = {}
    for kind, blocks in tables["blocks"].groupby("kind"):
        target = blocks["target"].iloc[0]
        for role, name in (*zip(ROLES, ROLES, strict=True), (target, NETWORKS[2])):
            rows = parts[name][parts[name]["kind"] == kind]
            changes = _change(blocks, f"{role}_erd_percent"), _change(rows, "network_intensity")
            x, y = (one.groupby("participant").mean() for one in changes)
            label = f"{kind}: changes in {role} ERD and the {name} network"
            results.append(stats.correlation(label, x, y, "spearman"))
            if role == target:
                pairs.append((f"{kind}: Δ {role} ERD", f"{kind}:\nΔ {name} network"))
                points |= dict(zip(pairs[-1], (x, y), strict=True))
    report.tests(results)
    if len(report.participants) > 1:
        labels = {name: name.split("\n")[-1] for name in points}
        plot = figures.scatter_plot(pd.DataFrame(points), pairs, labels)
        report.figure(
            "changes", plot, "Post − pre on the target side, with one point for each person."
        )


def _carry_over(report: Report, blocks: pd.DataFrame) -> None:
    pre = blocks[blocks["block"] == "pre"]
    report.text("Order and carry-over are tested on the pre blocks of the four visits.")
    report.tests(
        *(
            stats.mixed_anova(f"Pre, {role} ERD (%)", pre, column, "visit", "order")
            for role, column in zip(ROLES, ERD_COLUMNS, strict=True)
        )
    )
