"""What both shoulder and finger experiments report: where the ERD lies."""

import pandas as pd

from analysis import figures, stats
from analysis._study import Report, Tables
from analysis.figures._scalp import MIRRORED
from analysis.studies._shared import erd_maps
from analysis.studies._shared.means import MEAN_SD, mean_table
from analysis.studies._shared.shoulder_eeg import ERD_COLUMNS, LIMBS

SOURCE = "Hasegawa et al. (2017)"
REVIEW_CHANNELS = ("C3", "Cz", "C4", "O1", "O2")
DB_LABEL = "ERD (dB), negative: power fell"
ERD_LABELS = {column: f"{column.split('_')[0].title()} ERD (dB)" for column in ERD_COLUMNS}
EEG_COLUMNS = {
    "limb": "finger or shoulder",
    "region": "A group of channels on each side of the head",
    "contralateral_erd_db": "8–13 Hz ERD in the region opposite the limb, dB; negative: power fell",
    "ipsilateral_erd_db": "8–13 Hz ERD in the region on the limb's side, dB; negative: power fell",
    "laterality": "Laterality index of ERD in dB: −1 is purely contralateral, +1 ipsilateral",
    "region_channels": "The region's channels: contralateral / ipsilateral",
    "blink_components": "Independent components removed from the session as blinks",
}
EEG_METHODS = (
    "Offline, EEG was filtered forward at 5–70 Hz with a mains notch and referenced to the common "
    "average. A trial was left out if its occipital 8–13 Hz power, over baseline and task "
    "together, passed 3 times the session's median; the paper judged this by eye. Of up to 15 "
    "independent components (FastICA), those that were largest on the forehead and had an excess "
    "kurtosis over 3 were removed as blinks. A channel that then passed 100 µV was left out of "
    "that trial. Power at 8–13 Hz (1 s Hamming windows, 90% overlap) was averaged over trials, and "
    "ERD was 10·log10(task / rest), 2–4 s after Go. Channels were grouped into eight regions by "
    "position, as the paper does not name the 72 that it used. The laterality index was "
    "(contralateral − ipsilateral) / (|contralateral| + |ipsilateral|) of the central regions' "
    "mean ERD; these were fixed beforehand, where the paper chose regions from the data. Shoulder "
    "and finger were compared by Wilcoxon's signed-rank test."
)


def central(regions: pd.DataFrame, value: str) -> pd.DataFrame:
    """The central region's values: a row for each participant, and a column for each limb."""
    rows = regions[regions["region"] == "central"].astype({value: float})
    return stats.cell_means(rows, value, "limb").reindex(columns=LIMBS)


def laterality_test(tables: Tables) -> stats.Result:
    wide = central(tables["regions"], "laterality")
    return stats.wilcoxon("Laterality index: shoulder − finger", wide["shoulder"], wide["finger"])


def topography(report: Report, tables: Tables, task: str) -> None:
    regions, test = tables["regions"], laterality_test(tables)
    report.section(f"Where the ERD lies in {task}")
    if regions["laterality"].isna().all():
        report.finding(f"No trial of {task} had clean EEG, so its ERD is unknown.")
        report.text("No trial had clean EEG.")
        return
    _finding(report, test, regions, task)
    maps = {limb.title(): rows for limb, rows in tables["_maps"].groupby("limb")}
    caption = f"8–13 Hz, from the same period as the laterality index. {MIRRORED}"
    report.figure("scalp", erd_maps.scalps(maps, DB_LABEL, False), caption)
    labels = {"laterality": "Laterality index,\nnegative: contralateral"}
    labels |= {column: f"{text},\nnegative: power fell" for column, text in ERD_LABELS.items()}
    rows = regions[regions["region"] == "central"].sort_values("limb", kind="stable")
    plot = figures.group_plot(rows, labels, "limb", 0)
    report.figure("laterality", plot, f"The central regions. {erd_maps.EACH_PERSON}")
    named = " or ".join(rows["region_channels"].unique()[:2])
    caption = f"The central regions (contralateral / ipsilateral: {named}). {MEAN_SD}"
    report.table(mean_table(rows, {"laterality": "Laterality index"} | ERD_LABELS, "limb"), caption)
    report.tests(test)
    people = regions.groupby(["limb", "region", "participant"], sort=False)[[*labels]].mean()
    means = people.groupby(["limb", "region"], sort=False).mean().reset_index()
    sessions = regions.drop_duplicates(["participant", "session"])
    caption = (
        "Means over people; negative ERD means that power fell. An index means little where there "
        f"is no ERD. ICA found blinks in {(sessions['blink_components'] > 0).sum()} of "
        f"{len(sessions)} session(s)."
    )
    report.table(means.rename(columns=lambda name: name.replace("_db", " (dB)")), caption)
    plot = erd_maps.time_frequencies(maps, DB_LABEL, False, 6)
    report.figure("time_frequency", plot, "At C3 and C4, averaged over sessions. The cue is Go.")


def _finding(report: Report, test: stats.Result, regions: pd.DataFrame, task: str) -> None:
    means = central(regions, "laterality").mean().dropna()
    listed = ", ".join(f"{limb} {value:.2f}" for limb, value in means.items())
    index = f"Laterality index in {task} (−1 is purely contralateral, 0 bilateral): {listed}."
    if not test.effect:
        report.finding(f"{index} This is a description and not a test ({test.problem}).")
        return
    way = "less" if test.effect.value > 0 else "more"
    report.finding(
        f"In {task}, ERD was {way if test.significant else 'not reliably more or less'} "
        f"contralateral for the shoulder than for the finger, in {test.n} participants: {test}. "
        f"{index}"
    )
