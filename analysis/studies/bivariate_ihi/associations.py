"""How IHI is related to ERD within people, in the trained band and in the control bands."""

import pandas as pd

from analysis import stats
from analysis._study import Report, Tables
from analysis.studies.bivariate_ihi.blocks import with_feedback
from analysis.studies.bivariate_ihi.plots import each_persons_r, ihi_against_erd
from analysis.studies.bivariate_ihi.terms import SIDES, TRAINED

_NAMES = {column: f"{side} ERD" for column, side in SIDES.items()}
_SESSION = ["participant", "session"]
_EACH_R = "Each person's r over their triggered paired pulses in the feedback blocks"
_LINES = (
    "A colour for each person and a point for each feedback block. The lines have the slope that "
    "all people share. Positive ERD means that power fell."
)


def associations(report: Report, tables: Tables) -> None:
    blocks, pulses = with_feedback(tables["blocks"]), with_feedback(tables["trials"])
    used = (pulses["rejected"] == "") & (pulses["trigger"] == "eeg") & (pulses["kind"] == "paired")
    if used.any():
        _trained_band(report, tables, blocks, pulses[used])
        _control_bands(report, tables, blocks, pulses[used])


def _trained_band(
    report: Report, tables: Tables, blocks: pd.DataFrame, paired: pd.DataFrame
) -> None:
    lead = (
        "A negative value means that more ERD went with more inhibition. The repeated-measures "
        "correlation assumes one slope for everyone. The mixed model does not, so trust it more."
    )
    report.section("Inhibition and ERD", lead)
    tables["correlations"] = each = _by_person(paired.assign(band=TRAINED))
    _show(report, "", each, blocks.assign(band=TRAINED))
    contra, ipsi = (
        (int((p < stats.ALPHA).sum()), int(p.count()))
        for side in SIDES.values()
        for p in [each.loc[each["side"] == side, "p"]]
    )
    shared, named = _shared_r(blocks), blocks.rename(columns=_NAMES)
    name = "People with a significant r: ipsilateral against contralateral"
    report.tests(
        shared,
        stats.mixed_model("IHI (%)", named, "ihi_percent", [*_NAMES.values()], interaction=True),
        stats.proportions(name, ipsi, contra),
    )
    report.checklist["6b"] = f"IHI with ipsilateral ERD: {shared[1]}."


def _control_bands(
    report: Report, tables: Tables, blocks: pd.DataFrame, paired: pd.DataFrame
) -> None:
    keys = [*_SESSION, "serial"]
    paired = tables["band_erd"].merge(paired[[*keys, "mep_uv"]], on=keys)
    keys = [*_SESSION, "block"]
    blocks = tables["band_blocks"].merge(blocks[[*keys, "ihi_percent"]], on=keys)
    if paired.empty or blocks.empty:
        return
    report.section(
        "Inhibition and ERD in the control bands",
        "These bands were not fed back. The tests are exploratory, and are not corrected for their "
        "number. A band can follow the trained one, because the mu rhythm has a harmonic in beta.",
    )
    each = _by_person(paired)
    tables["correlations"] = pd.concat([tables["correlations"], each])
    _show(report, "_control_bands", each, blocks)
    bands = blocks.groupby("band", sort=False)
    report.tests(*(_shared_r(rows, f", {band}") for band, rows in bands))


def _by_person(paired: pd.DataFrame) -> pd.DataFrame:
    """Within one person, IHI is the conditioned MEP divided by a constant, so r is the same."""
    return pd.concat(
        stats.correlations_by_person(rows, column, "mep_uv").assign(band=band, side=side)
        for band, rows in paired.groupby("band", sort=False)
        for column, side in SIDES.items()
    )


def _shared_r(blocks: pd.DataFrame, ending: str = "") -> list[stats.Result]:
    return [
        stats.rm_correlation(f"IHI and {name}{ending}", blocks, column, "ihi_percent")
        for column, name in _NAMES.items()
    ]


def _show(report: Report, ending: str, each: pd.DataFrame, blocks: pd.DataFrame) -> None:
    if len(report.participants) == 1:
        shown = each[["band", "side", "n", "r", "p"]]
        report.table(shown, "Pearson's r over the triggered paired pulses of the feedback blocks.")
        return
    report.figure(f"correlations{ending}", each_persons_r(each), f"{_EACH_R}; filled if p < .05.")
    report.figure(f"ihi_and_erd{ending}", ihi_against_erd(blocks), _LINES)
