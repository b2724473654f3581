"""Whether something other than the ipsilateral ERD could explain the change in IHI."""

import pandas as pd

from analysis import figures, stats
from analysis._study import Report
from analysis.studies._shared.erd_maps import EACH_PERSON
from analysis.studies._shared.means import MEAN_SD, mean_table, with_values
from analysis.studies.bivariate_ihi.blocks import IHI_LABEL, compare, in_order, with_feedback
from analysis.studies.bivariate_ihi.plots import side_by_side

_CONTROLS = {
    "test_mep_uv": "Test pulse alone (µV)",
    "conditioning_mep_uv": "Conditioning pulse's MEP (µV)",
    "adm_ihi_percent": "IHI in the ADM (%)",
    "adm_test_mep_uv": "Test pulse alone in the ADM (µV)",
}
_KINDS = {"ihi_percent": "Triggered pulses", "timed_ihi_percent": "Timed pulses in the same box"}
_CHANGE = "Change in IHI from NoFB (%)"


def controls(report: Report, blocks: pd.DataFrame) -> None:
    blocks = in_order(blocks)
    _other_meps(report, blocks)
    _timed_pulses(report, with_feedback(blocks))
    _change_from_nofb(report, blocks)


def change_from_nofb(blocks: pd.DataFrame) -> pd.DataFrame:
    """The other blocks, with IHI and the conditioning MEP as a change in % of the person's NoFB."""
    unaided = blocks[blocks["block"] == "NoFB"].groupby("participant")
    change = in_order(blocks[blocks["block"] != "NoFB"])
    for column in ("ihi_percent", "conditioning_mep_uv"):
        base = change["participant"].map(unaided[column].mean()).astype(float)
        for name in (column, f"timed_{column}"):
            change[name] = 100 * (change[name] / base - 1)
    return change


def _other_meps(report: Report, blocks: pd.DataFrame) -> None:
    report.section("Controls: the other MEPs")
    if not (labels := with_values(blocks, _CONTROLS)):
        report.text("No pulse was triggered by the EEG.")
        return
    if len(report.participants) > 1:
        plot = figures.group_plot(blocks, labels, "block", across=2)
        report.figure("controls", plot, f"From EEG-triggered pulses. {EACH_PERSON}")
    report.table(mean_table(blocks, labels, "block"), MEAN_SD)
    report.tests(*(compare(label, blocks, column) for column, label in labels.items()))


def _timed_pulses(report: Report, steered: pd.DataFrame) -> None:
    both = steered.dropna(subset="timed_ihi_percent")
    report.section(
        "Controls: triggered against timed pulses",
        f"Timed pulses of other blocks gave an IHI in the same box for {len(both)} of "
        f"{len(steered)} feedback blocks. Only those are tested against triggered pulses.",
    )
    if both.empty:
        return
    if both["participant"].nunique() > 1:
        report.figure("timed", side_by_side(steered, _KINDS, IHI_LABEL, 100), EACH_PERSON)
    report.table(mean_table(steered, _KINDS, "block"), f"IHI (%). {MEAN_SD}")
    long = both.melt(["participant", "block"], [*_KINDS], "trigger")
    name = "IHI (%), triggered and timed pulses in the same box"
    report.tests(stats.random_factor_anova(name, long, "value", ["block", "trigger"]))


def _change_from_nofb(report: Report, blocks: pd.DataFrame) -> None:
    report.section("Controls: the change from NoFB")
    change = change_from_nofb(blocks)
    if not (kinds := with_values(change, _KINDS)):
        report.text("This needs an IHI in NoFB and in another block.")
        return
    report.text(
        "A negative change is more inhibition than in NoFB. The last tests ask whether the blocks "
        "still differ, once the change in the conditioning pulse's own MEP is allowed for."
    )
    people = change.groupby("participant")[[*kinds]].mean().count()
    if drawn := {column: title for column, title in kinds.items() if people[column] > 1}:
        plot = side_by_side(change, drawn, f"{_CHANGE},\nnegative: more inhibition", 0)
        report.figure("change", plot, EACH_PERSON)
    report.table(mean_table(change, kinds, "block"), f"{_CHANGE}. {MEAN_SD}")
    steered, covariate = with_feedback(change), "the conditioning MEP"
    report.tests(
        compare(_CHANGE, change, "ihi_percent"),
        *(
            stats.random_factor_anova(
                f"{_CHANGE}{which}",
                steered.rename(columns={f"{prefix}conditioning_mep_uv": covariate}),
                f"{prefix}ihi_percent",
                ["block"],
                covariate,
            )
            for prefix, which in (("", ""), ("timed_", ", timed pulses"))
        ),
    )
