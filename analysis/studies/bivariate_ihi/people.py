"""What the IHI at rest goes with, between people."""

import pandas as pd

from analysis import figures, stats
from analysis._study import Report, Tables
from analysis.figures._scalp import MIRRORED, connectivity
from analysis.studies.bivariate_ihi.terms import SIDES, TRAINED

_ALIKE = 0.8  # a person is compared only if they have this share of the largest segment count
_LINE = "One point for each person, with the line of least squares."
_CAPABILITY = "manipulation capability (%)"


def capability(blocks: pd.DataFrame) -> pd.Series:
    """By person, how much lower IHI was in HIGH than in LOW, in % of LOW."""
    high, low = (_of(blocks, "ihi_percent", name) for name in ("HIGH", "LOW"))
    return 100 * (low - high) / low


def individual_differences(report: Report, tables: Tables) -> None:
    report.section("Differences between people")
    blocks = tables["blocks"]
    rest, able = _of(blocks, "ihi_percent", "REST"), capability(blocks)
    tables["people"] = pd.DataFrame(
        {"rest_ihi_percent": rest, "capability_percent": able}
    ).reset_index(names="participant")
    if able.count() > 1:
        report.text(
            "Manipulation capability is 100 × (LOW − HIGH) / LOW of a person's IHI, so it is "
            f"positive if HIGH had more inhibition. It was {able.mean():.1f} ± {able.std():.1f}% "
            f"(mean ± SD of {able.count()} people)."
        )
    if rest.isna().all():
        report.text("With no IHI from a REST block, nothing can be related to the IHI at rest.")
        return
    networks = _resting_networks(tables["network"])
    trained = {_CAPABILITY: able}
    trained |= {f"resting network intensity, {k}": v for k, v in networks.items() if k == TRAINED}
    trained |= _unaided_erd(blocks)
    _relate(report, "people", rest, trained, _LINE)
    _extremes(report, tables["_connections"], rest)
    others = {f"resting network intensity, {k}": v for k, v in networks.items() if k != TRAINED}
    caption = f"The control bands. {_LINE} The tests are not corrected for their number."
    _relate(report, "people_control_bands", rest, others, caption)
    report.tests(
        _correlation(name, rest, values)
        for band, rows in tables["band_blocks"].groupby("band", sort=False)
        for name, values in _unaided_erd(rows, f", {band}").items()
    )


def _of(blocks: pd.DataFrame, value: str, block: str) -> pd.Series:
    return stats.cell_means(blocks, value, "block").reindex(columns=[block])[block]


def _unaided_erd(blocks: pd.DataFrame, ending: str = "") -> dict[str, pd.Series]:
    return {f"NoFB {side} ERD (%){ending}": _of(blocks, one, "NoFB") for one, side in SIDES.items()}


def _resting_networks(network: pd.DataFrame) -> dict[str, pd.Series]:
    """By band, each person's network intensity in the baseline."""
    rest = network[network["period"] == "rest"]
    alike = rest[rest["segments"] >= _ALIKE * rest["segments"].max()]
    return {
        str(band): rows.groupby("participant")["network_intensity"].mean()
        for band, rows in alike.groupby("band", sort=False)
    }


def _correlation(name: str, rest: pd.Series, values: pd.Series) -> stats.Result:
    return stats.jackknife_correlation(f"Resting IHI and {name}", rest, values)


def _relate(
    report: Report, name: str, rest: pd.Series, others: dict[str, pd.Series], caption: str
) -> None:
    if not others:
        return
    labels = {one: one[0].upper() + one[1:].replace(", ", ",\n") for one in others}
    labels["rest"] = "Resting IHI (%), lower: more inhibition"
    table = pd.DataFrame(others | {"rest": rest})
    report.figure(name, figures.scatter_plot(table, [("rest", k) for k in others], labels), caption)
    report.tests(_correlation(one, rest, values) for one, values in others.items())


def _extremes(report: Report, links: pd.DataFrame, rest: pd.Series) -> None:
    """The thesis shows two people whom it chose. Here they are the two ends of the range."""
    links = links[links["block"] == "Baseline"]
    known = rest[rest.index.isin(links["participant"])].dropna().sort_values()
    if len(known) < 2:
        return
    heads = {
        f"{who}: resting IHI {ihi:.0f}%": links[links["participant"] == who]
        for who, ihi in known.iloc[[0, -1]].items()
    }
    caption = (
        "Resting connections of the people with the most and the least inhibition. A head with no "
        f"line has no significant connection. {MIRRORED}"
    )
    report.figure("people_connectivity", connectivity(heads), caption)
