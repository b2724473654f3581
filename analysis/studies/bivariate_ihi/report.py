"""The IHI study's results, in the order of the thesis."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis import figures, stats
from analysis._study import Report, Tables
from analysis.figures._scalp import MIRRORED, connectivity
from analysis.figures._trials import cursor_clouds, mep_overlays
from analysis.studies._shared.erd_maps import EACH_PERSON
from analysis.studies._shared.trigger_rates import report_trigger_rates
from analysis.studies.bivariate_ihi.associations import associations, individual_differences
from analysis.studies.bivariate_ihi.eeg import ERD_COLUMNS
from analysis.studies.bivariate_ihi.terms import BLOCKS, FEEDBACK, TRAINED

_IHI = "IHI (%), lower: more inhibition"


def main_test(tables: Tables) -> stats.Result:
    blocks = tables["blocks"].reindex(columns=["participant", "block", "ihi_percent"])
    wide = stats.cell_means(blocks, "ihi_percent", "block").reindex(columns=["HIGH", "LOW"])
    return stats.paired_t("IHI (%): HIGH − LOW", wide["HIGH"], wide["LOW"])


def report(report: Report, tables: Tables) -> None:
    blocks = tables["blocks"]
    if blocks.empty:
        report.finding("No trial was completed, so there is nothing to measure.")
        return
    _finding(report, blocks)
    _inhibition(report, tables)
    _regulation(report, tables)
    if blocks["all_pulses_ihi_percent"].notna().any():
        _controls(report, blocks)
        associations(report, tables)
    _connectivity(report, tables)
    if len(report.participants) > 1:
        individual_differences(report, tables)
    _curve(report, tables)


def _in_order(table: pd.DataFrame) -> pd.DataFrame:
    order = [
        name for name in dict.fromkeys([*BLOCKS, *table["block"]]) if name in set(table["block"])
    ]
    return table.assign(block=pd.Categorical(list(table["block"]), order)).sort_values(
        "block", kind="stable"
    )


def _compare(
    name: str, table: pd.DataFrame, value: str, within: str = "block"
) -> list[stats.Result]:
    """The ANOVA and, if it is significant, every pair."""
    table = _in_order(table) if within == "block" else table
    found = stats.rm_anova(name, table, value, [within])
    return found + (stats.pairwise(name, table, value, within) if found[0].significant else [])


def _finding(report: Report, blocks: pd.DataFrame) -> None:
    main, count = report.main, len(report.participants)
    if main and main.estimate:
        claim = f"was {'stronger' if main.estimate.value < 0 else 'weaker'} in HIGH than in LOW"
        claim = claim if main.significant else "did not differ reliably between HIGH and LOW"
        report.finding(
            f"Inhibition {claim}, the blocks with "
            f"high and low ipsilateral ERD, in {main.n} participants: {main}."
        )
    for column, source in (("ihi_percent", "EEG-triggered"), ("all_pulses_ihi_percent", "all")):
        means = stats.cell_means(_in_order(blocks), column, "block").mean()
        if len(means):
            listed = ", ".join(f"{name} {value:.0f}%" for name, value in means.items())
            lead = "Mean IHI" if count > 1 else "IHI"
            report.finding(f"{lead} from {source} pulses (lower is more inhibition): {listed}.")
        if len(means) == blocks["block"].nunique():
            break
    if not report.findings:
        report.finding("No block had both a paired and a test pulse to use, so IHI is unknown.")
    elif main and main.problem:
        report.finding(
            f"This describes {blocks['paired'].sum() + blocks['alone'].sum()} triggered pulses, "
            f"and is not a test. HIGH against LOW: {main.problem}."
        )


def _inhibition(report: Report, tables: Tables) -> None:
    blocks = _in_order(tables["blocks"])
    report.section("Inhibition by block")
    if len(report.participants) > 1:
        plot = figures.group_plot(blocks, {"ihi_percent": _IHI}, "block", 100)
        report.figure("ihi", plot, f"From EEG-triggered pulses. {EACH_PERSON}")
    elif blocks["all_pulses_ihi_percent"].notna().any():
        caption = "Bars are 95% intervals over trials, given three or more pulses of each kind."
        report.figure("ihi", _one_persons_ihi(blocks), caption)
    shown = ["ihi_percent", "paired", "alone", "all_pulses_ihi_percent", "test_mep_uv"]
    shown += ["conditioning_mep_uv", "adm_ihi_percent"]
    means = blocks.groupby("block", observed=True)[shown].mean().reset_index()
    caption = (
        "Means over sessions. Paired and alone are the numbers of triggered pulses used for IHI."
    )
    report.table(means, caption)
    found = _compare("IHI (%)", blocks, "ihi_percent")
    if blocks["ihi_percent"].isna().any():
        name = "IHI (%), keeping everyone"
        found += stats.random_factor_anova(name, blocks, "ihi_percent", ["block"])
    report.tests([report.main] if report.main else [], found)
    report.checklist["2a"] = (
        "Within each person: REST, with no imagery, and NoFB, with no feedback."
    )
    report.checklist["3b"] = "Yes: kinaesthetic imagery, as worded in the setting texts."
    report.checklist["5c"] = f"IHI in HIGH against LOW: {report.main}."
    if len(sweeps := tables["_sweeps"]):
        who, session = sweeps[["participant", "session"]].iloc[0]
        own = _in_order(sweeps[(sweeps["participant"] == who) & (sweeps["session"] == session)])
        caption = f"The kept MEPs of participant {who}, triggered or timed, and their means."
        report.figure("meps", mep_overlays(own, "block", "kind"), caption)


def _one_persons_ihi(blocks: pd.DataFrame) -> Figure:
    figure, (ax,) = figures.panels(1, (5.2, 3.2))
    places, names = np.arange(len(blocks)), list(blocks["block"])
    ax.vlines(places - 0.1, blocks["ihi_low"], blocks["ihi_high"], color=figures.colour(0))
    ax.plot(places - 0.1, blocks["ihi_percent"], "o", color=figures.colour(0), label="Triggered")
    ax.plot(
        places + 0.1,
        blocks["all_pulses_ihi_percent"],
        "o",
        color="0.3",
        mfc="w",
        label="All pulses",
    )
    ax.axhline(100, color="0.4", ls=":", lw=1)
    ax.set(ylabel=_IHI, xlim=(-0.6, len(names) - 0.4), ylim=(0, None))
    ax.set_xticks(places, names)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def _regulation(report: Report, tables: Tables) -> None:
    blocks = _in_order(tables["blocks"])
    steered = blocks[blocks["block"].isin(FEEDBACK)]
    report.section("Steering the two hemispheres")
    if len(cursor := tables["_cursor"]):
        groups = dict(list(_in_order(cursor).groupby("block", observed=True)))
        clouds, marks = (
            {k: np.vstack(list(v[c])) for k, v in groups.items()} for c in ("points", "marks")
        )
        boxes = {name: np.mean(list(rows["box"]), axis=0) for name, rows in groups.items()}
        plot = cursor_clouds(clouds, ("Ipsilateral ERD", "Contralateral ERD"), boxes, marks)
        caption = (
            "The cursor in the task's clean windows, with the mean target box; crosses mark the "
            "triggers. −1, 0 and +1 are the calibration's 5th, 50th and 95th percentiles."
        )
        report.figure("cursor", plot, caption)
    means = blocks.groupby("block", observed=True)[
        ["triggered_percent", "chance_percent", "wait_s", *ERD_COLUMNS]
    ].mean()
    caption = (
        "Means over sessions. Chance is how often the same box was entered in NoFB trials. "
        "ERD is from the second before triggered pulses (positive: power fell). The boxes select "
        "those seconds, so this ERD checks the triggering and does not show learning."
    )
    report.table(means.reset_index(), caption)
    report_trigger_rates(report, blocks, "block")
    wide = [
        stats.cell_means(steered, one, "block").mean(axis=1)
        for one in ("triggered_percent", "chance_percent")
    ]
    success = stats.paired_t("Triggered trials (%): with feedback − chance", *wide)
    report.tests(
        success,
        _compare("Triggered trials (%)", steered, "triggered_percent"),
        _compare("Wait for the trigger (s)", steered, "wait_s"),
    )
    report.checklist["4b"] = (
        "Continuous; the target boxes are percentiles of each person's calibration."
    )
    report.checklist["4c"] = (
        "Visual: a cursor on a plane, ipsilateral ERD across and contralateral up."
    )
    report.checklist["5a"] = f"Triggered trials with feedback against chance: {success}."
    report.checklist["5b"] = "See the cursor clouds and the ERD by block."
    if len(report.participants) > 1:
        labels = {one: f"{one.split('_')[0].title()} {figures.ERD_LABEL}" for one in ERD_COLUMNS}
        labels = {column: text.replace(", ", ",\n") for column, text in labels.items()}
        report.figure("erd", figures.group_plot(blocks, labels, "block", 0), EACH_PERSON)
    if len(scalp := tables["_scalp"]):
        maps = dict(list(_in_order(scalp).groupby("block", observed=True)))
        caption = f"The second before triggered pulses, in each hemisphere's band. {MIRRORED}"
        report.figure("scalp", figures.scalp_maps(maps), caption)
    report.tests(*(_compare(f"{c.split('_')[0].title()} ERD (%)", blocks, c) for c in ERD_COLUMNS))


def _controls(report: Report, blocks: pd.DataFrame) -> None:
    report.section("Controls")
    if len(report.participants) > 1:
        labels = {
            "test_mep_uv": "Test pulse alone (µV)",
            "conditioning_mep_uv": "Conditioning pulse's MEP (µV)",
        }
        plot = figures.group_plot(
            _in_order(blocks), labels | {"adm_ihi_percent": "IHI in the ADM (%)"}, "block"
        )
        report.figure("controls", plot, EACH_PERSON)
    unaided = blocks[blocks["block"] == "NoFB"].groupby("participant")
    change = blocks[blocks["block"] != "NoFB"].copy()
    for prefix in ("", "timed_"):
        for column in ("ihi_percent", "conditioning_mep_uv"):
            base = change["participant"].map(unaided[column].mean()).astype(float)
            change[prefix + column] = 100 * (change[prefix + column] / base - 1)
    steered = change[change["block"].isin(FEEDBACK)].rename(
        columns={
            "conditioning_mep_uv": "the CS's MEP",
            "timed_conditioning_mep_uv": "the timed CS's MEP",
        }
    )
    kinds = {"ihi_percent": "triggered", "timed_ihi_percent": "timed"}
    both = blocks[blocks["block"].isin(FEEDBACK)].rename(columns=kinds).dropna(subset=["timed"])
    report.text(
        f"Timed pulses of other blocks gave an IHI in the same box for {len(both)} of "
        f"{len(steered)} feedback blocks. Only those are compared with triggered pulses."
    )
    both = both.melt(["participant", "block"], [*kinds.values()], "trigger")
    label = "Change in IHI from NoFB (%)"
    report.tests(
        _compare("Test pulse alone (µV)", blocks, "test_mep_uv"),
        _compare("Conditioning pulse's MEP (µV)", blocks, "conditioning_mep_uv"),
        _compare("IHI in the ADM (%)", blocks, "adm_ihi_percent"),
        _compare("Test pulse alone in the ADM (µV)", blocks, "adm_test_mep_uv"),
        _compare(label, change, "ihi_percent"),
        stats.random_factor_anova(label, steered, "ihi_percent", ["block"], "the CS's MEP"),
        stats.random_factor_anova(
            f"{label}, timed pulses", steered, "timed_ihi_percent", ["block"], "the timed CS's MEP"
        ),
        stats.random_factor_anova(
            "IHI (%), triggered and timed pulses in the same box",
            both,
            "value",
            ["block", "trigger"],
        ),
    )


def _connectivity(report: Report, tables: Tables) -> None:
    network = tables["network"]
    report.section("Interhemispheric connectivity")
    if network["network_intensity"].isna().all():
        report.text("There were too few clean segments of EEG to measure it.")
        return
    links = tables["_connections"]
    heads = {name: links[links["block"] == name] for name in ("Baseline", *BLOCKS)}
    plot = connectivity({name: rows for name, rows in heads.items() if len(rows)})
    caption = f"In the trained band, at rest and from the cue to the pulse. {MIRRORED}"
    report.figure("connectivity", plot, caption)
    trained = network[network["band"] == TRAINED].replace({"block": {"": "Baseline"}})
    means = (
        _in_order(trained)
        .groupby("block", observed=True)[["network_intensity", "chance_intensity", "segments"]]
        .mean()
    )
    caption = "Means over sessions. Intensities can be compared only at equal segment counts."
    report.table(means.reset_index(), caption)
    task = network[network["period"] == "task"].groupby("band", sort=False)
    report.tests(
        *(_compare(f"Network intensity, {band}", rows, "network_intensity") for band, rows in task)
    )


def _curve(report: Report, tables: Tables) -> None:
    report.section("IHI curve at rest")
    curve = tables.get("curve", pd.DataFrame())
    if curve.empty:
        report.text("No tms_setup session with an IHI curve is in this folder.")
        return
    curve = curve.sort_values("conditioning_rmt_percent")
    curve["level"] = [f"{one:g}%" if one else "alone" for one in curve["conditioning_rmt_percent"]]
    plot = figures.group_plot(curve, {"mep_uv": "Test MEP (µV)"}, "level")
    plot.axes[0].set_xlabel("Conditioning pulse (% of RMT)")
    report.figure("curve", plot, EACH_PERSON)
    report.tests(_compare("MEP (µV) by conditioning intensity", curve, "mep_uv", "level"))
