"""The IHI study's results, in the order of the thesis."""

import numpy as np
import pandas as pd

from analysis import figures, stats
from analysis._study import Report, Tables
from analysis.figures._scalp import MIRRORED, connectivity
from analysis.figures._trials import cursor_clouds, mep_overlays
from analysis.studies._shared.erd_maps import EACH_PERSON
from analysis.studies._shared.means import MEAN_SD, mean_table
from analysis.studies._shared.sweeps import first_session
from analysis.studies._shared.trigger_rates import report_trigger_rates
from analysis.studies.bivariate_ihi.associations import associations
from analysis.studies.bivariate_ihi.blocks import (
    IHI_LABEL,
    compare,
    in_order,
    keeping_everyone,
    with_feedback,
)
from analysis.studies.bivariate_ihi.controls import controls
from analysis.studies.bivariate_ihi.curve import report_curve
from analysis.studies.bivariate_ihi.people import individual_differences
from analysis.studies.bivariate_ihi.plots import one_persons_ihi
from analysis.studies.bivariate_ihi.terms import BLOCKS, SIDES, TRAINED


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
        controls(report, blocks)
        associations(report, tables)
    _connectivity(report, tables)
    if len(report.participants) > 1:
        individual_differences(report, tables)
    report_curve(report, tables)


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
        means = stats.cell_means(in_order(blocks), column, "block").mean()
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
    blocks = in_order(tables["blocks"])
    report.section("Inhibition by block")
    if len(report.participants) > 1:
        plot = figures.group_plot(blocks, {"ihi_percent": IHI_LABEL}, "block", 100)
        report.figure("ihi", plot, f"From EEG-triggered pulses. {EACH_PERSON}")
    elif blocks["all_pulses_ihi_percent"].notna().any():
        caption = "Bars are 95% intervals over trials, given three or more pulses of each kind."
        report.figure("ihi", one_persons_ihi(blocks), caption)
    labels = {
        "ihi_percent": "IHI (%), triggered pulses",
        "paired": "Paired pulses used",
        "alone": "Test pulses used",
        "all_pulses_ihi_percent": "IHI (%), triggered and timed pulses",
    }
    report.table(mean_table(blocks, labels, "block"), MEAN_SD)
    found = compare("IHI (%)", blocks, "ihi_percent")
    found += keeping_everyone("IHI (%)", blocks, "ihi_percent")
    report.tests([report.main] if report.main else [], found)
    report.checklist["2a"] = (
        "Within each person: REST, with no imagery, and NoFB, with no feedback."
    )
    report.checklist["3b"] = "Yes: kinaesthetic imagery, as worded in the setting texts."
    report.checklist["5c"] = f"IHI in HIGH against LOW: {report.main}."
    if len(sweeps := tables["_sweeps"]):
        own = in_order(first_session(sweeps))
        who = own["participant"].iloc[0]
        caption = f"The kept MEPs of participant {who}, triggered or timed, and their means."
        report.figure("meps", mep_overlays(own, "block", "kind"), caption)


def _regulation(report: Report, tables: Tables) -> None:
    blocks = in_order(tables["blocks"])
    steered = with_feedback(blocks)
    report.section("Steering the two hemispheres")
    if len(cursor := tables["_cursor"]):
        groups = dict(list(in_order(cursor).groupby("block", observed=True)))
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
    erd = {column: f"{side.title()} ERD (%)" for column, side in SIDES.items()}
    labels = {
        "triggered_percent": "Triggered trials (%)",
        "chance_percent": "NoFB trials that entered the box (%)",
        "wait_s": "Wait for the trigger (s)",
    }
    caption = (
        f"{MEAN_SD} ERD is from the second before triggered pulses (positive: power fell). The "
        "boxes select those seconds, so this ERD checks the triggering and does not show learning."
    )
    report.table(mean_table(blocks, labels | erd, "block"), caption)
    report_trigger_rates(report, blocks, "block")
    wide = [
        stats.cell_means(steered, one, "block").mean(axis=1)
        for one in ("triggered_percent", "chance_percent")
    ]
    success = stats.paired_t("Triggered trials (%): with feedback − NoFB", *wide)
    report.tests(
        success,
        compare("Triggered trials (%)", steered, "triggered_percent"),
        compare("Wait for the trigger (s)", steered, "wait_s"),
    )
    report.checklist["4b"] = (
        "Continuous; the target boxes are percentiles of each person's calibration."
    )
    report.checklist["4c"] = (
        "Visual: a cursor on a plane, ipsilateral ERD across and contralateral up."
    )
    report.checklist["5a"] = f"Triggered trials with feedback against without: {success}."
    report.checklist["5b"] = "See the cursor clouds and the ERD by block."
    if len(report.participants) > 1:
        labels = {column: f"{text},\npositive: power fell" for column, text in erd.items()}
        report.figure("erd", figures.group_plot(blocks, labels, "block", 0), EACH_PERSON)
    if len(scalp := tables["_scalp"]):
        maps = dict(list(in_order(scalp).groupby("block", observed=True)))
        caption = f"The second before triggered pulses, in each hemisphere's band. {MIRRORED}"
        report.figure("scalp", figures.scalp_maps(maps), caption)
    report.tests(*(compare(text, blocks, column) for column, text in erd.items()))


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
    labels = {
        "network_intensity": "Network intensity",
        "chance_intensity": "With trials shuffled",
        "segments": "Segments used",
    }
    caption = f"{MEAN_SD} Intensities can be compared only at equal segment counts."
    report.table(mean_table(in_order(trained), labels, "block"), caption)
    task = network[network["period"] == "task"]
    bands = {f"Network intensity, {k}": rows for k, rows in task.groupby("band", sort=False)}
    if len(report.participants) > 1 and bands:
        wide = task.assign(**{name: rows["network_intensity"] for name, rows in bands.items()})
        labels = {name: name.replace(", ", ",\n") for name in bands}
        plot = figures.group_plot(in_order(wide), labels, "block")
        report.figure("network", plot, f"From the cue to the pulse. {EACH_PERSON}")
    report.tests(
        *(
            test(name, rows, "network_intensity")
            for name, rows in bands.items()
            for test in (compare, keeping_everyone)
        )
    )
