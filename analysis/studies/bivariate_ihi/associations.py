"""How IHI is related to the EEG, within people and between them."""

import pandas as pd

from analysis import figures, stats
from analysis._study import Report, Tables
from analysis.studies.bivariate_ihi.eeg import ERD_COLUMNS
from analysis.studies.bivariate_ihi.terms import FEEDBACK, TRAINED

_SIDES = dict(zip(ERD_COLUMNS, ("contralateral ERD", "ipsilateral ERD"), strict=True))
_ALIKE = 0.8  # a person is compared only if they have this share of the largest segment count


def associations(report: Report, tables: Tables) -> None:
    report.section(
        "Inhibition and ERD", "A negative value means that more ERD went with more inhibition."
    )
    blocks, pulses = (
        one[one["block"].isin(FEEDBACK)] for one in (tables["blocks"], tables["trials"])
    )
    blocks = blocks.rename(columns=_SIDES)
    paired = pulses[
        (pulses["rejected"] == "") & (pulses["trigger"] == "eeg") & (pulses["kind"] == "paired")
    ]
    # Within one person, IHI is the conditioned MEP divided by a constant, so r is the same.
    each = {
        side: stats.correlations_by_person(paired, column, "mep_uv")
        for column, side in _SIDES.items()
    }
    table = pd.concat([rows.assign(side=side.split()[0]) for side, rows in each.items()])
    tables["correlations"] = table
    if len(report.participants) == 1:
        caption = "Pearson's r over the triggered paired pulses of the feedback blocks."
        report.table(table[["side", "n", "r", "p"]], caption)
    else:
        plot = figures.group_plot(table, {"r": "r of conditioned MEP with ERD"}, "side", 0)
        report.figure("correlations", plot, "Each person's r over their triggered paired pulses.")
    contra, ipsi = (
        (int((one["p"] < stats.ALPHA).sum()), int(one["p"].count())) for one in each.values()
    )
    shared = [
        stats.rm_correlation(f"IHI and {s}", blocks, s, "ihi_percent") for s in _SIDES.values()
    ]
    report.tests(
        shared,
        stats.mixed_model("IHI (%)", blocks, "ihi_percent", [*_SIDES.values()], interaction=True),
        stats.proportions(
            "People with a significant r: ipsilateral against contralateral", ipsi, contra
        ),
    )
    report.checklist["6b"] = f"IHI with ipsilateral ERD: {shared[1]}."


def individual_differences(report: Report, tables: Tables) -> None:
    report.section("Differences between people")

    def of(value: str, block: str) -> pd.Series:
        return stats.cell_means(tables["blocks"], value, "block").reindex(columns=[block])[block]

    rest = of("ihi_percent", "REST")
    people = {"HIGH − LOW (points of IHI)": of("ihi_percent", "HIGH") - of("ihi_percent", "LOW")}
    people |= {f"NoFB {side} (%)": of(column, "NoFB") for column, side in _SIDES.items()}
    network = tables["network"][tables["network"]["period"] == "rest"]
    alike = network[network["segments"] >= _ALIKE * network["segments"].max()]
    for band, rows in alike.groupby("band", sort=False):
        people[f"resting network intensity, {band}"] = rows.groupby("participant")[
            "network_intensity"
        ].mean()
    report.tests(
        stats.jackknife_correlation(f"Resting IHI and {k}", rest, v) for k, v in people.items()
    )
    shown = [name for name in people if "network" not in name or TRAINED in name]
    labels = {name: name[0].upper() + name[1:].replace(", ", ",\n") for name in shown}
    table = pd.DataFrame(people | {"rest": rest})
    plot = figures.scatter_plot(
        table, [("rest", one) for one in shown], labels | {"rest": "Resting IHI (%)"}
    )
    report.figure("people", plot, "One point for each person, with the line of least squares.")
