"""The coherence study's results, in the order of the paper."""

import numpy as np
import pandas as pd

from analysis import figures, stats
from analysis._study import Report, Tables
from analysis.measures._spectra import bins
from analysis.studies.coherence import plots as draw
from analysis.studies.coherence.terms import ACTIVE, BETA, TASKS, by_person, main_level

_TRPI = [f"{task}_trpi_percent" for task in ACTIVE]
_LABELS = {"coherence": "Largest coherence, 14–30 Hz"} | {
    f"{task}_trpi_percent": f"Largest TRPI in {task} (%),\npositive: power rose" for task in ACTIVE
}


def main_test(tables: Tables) -> stats.Result:
    """Fewer clean seconds raise both maxima, so coherence is taken less its chance level.

    If everyone has the same number of seconds, this is the paper's r.
    """
    people = by_person(tables["maxima"])
    over_chance = people["coherence"] - people["coherence_chance"]
    name = "Coherence in contraction, less chance, and TRPI in imagery"
    return stats.correlation(name, over_chance, people["imagery_trpi_percent"])


def report(report: Report, tables: Tables) -> None:
    if tables["maxima"].empty:
        report.finding("No task was completed, so there is nothing to measure.")
        return
    people = by_person(tables["maxima"]).sort_values("coherence", ascending=False)
    level = main_level(tables["maxima"])
    report.tables["people"] = people.reset_index()
    _finding(report, people, tables["maxima"], level)
    _maxima(report, people, tables, level)
    _correlations(report, people)
    _examples(report, people, tables, level)
    _effort(report, tables)


def _finding(report: Report, people: pd.DataFrame, maxima: pd.DataFrame, level: float) -> None:
    main = report.main
    if main and not main.problem:
        claim = f"went with a {'larger' if main.statistic > 0 else 'smaller'}"
        claim = claim if main.significant else "was not reliably related to the"
        report.finding(
            f"Stronger EEG-EMG coherence in contraction {claim} rise of beta power in imagery, "
            f"in {main.n} participants: {main.outcome} (95% CI {_interval(main)})."
        )
    if (known := people["coherence"].dropna()).empty:
        report.finding("There were too few clean segments of contraction to measure coherence.")
    elif len(people) > 1:
        report.finding(
            f"At {level:g}% of MVC, {(people['group'] == 'COH+').sum()} of {len(known)} had beta "
            f"coherence over the 99% limit (COH+); maxima ran from {known.min():.3f} to "
            f"{known.max():.3f}."
        )
    else:
        one = people.iloc[0]
        report.finding(
            f"At {level:g}% of MVC, the largest beta coherence was {one['coherence']:.3f} at "
            f"{one['coherence_hz']:.0f} Hz, against a 99% limit of {one['coherence_limit']:.3f} "
            f"({one['group']})."
        )
    if rises := [
        f"{people[column].mean():+.0f}% in {task} "
        f"(chance: {people[f'{task}_trpi_chance_percent'].mean():+.0f}%)"
        for task, column in zip(ACTIVE, _TRPI, strict=True)
        if people[column].notna().any()
    ]:
        lead = "On average, the" if len(people) > 1 else "The"
        report.finding(f"{lead} beta maximum of TRPI (power over rest) was {' and '.join(rises)}.")
    if main and main.problem:
        report.finding(f"This is a description and not a test ({main.problem}).")
    if (maxima["gauge"] == "force").nunique() > 1:
        report.finding(
            "Caution: some sessions held a share of their largest force, and others of their "
            "largest EMG, which is not the same effort. Analyse each kind from a folder of its own."
        )


def _interval(result: stats.Result) -> str:
    return f"{result.effect.low:.2f} to {result.effect.high:.2f}" if result.effect else "unknown"


def _maxima(report: Report, people: pd.DataFrame, tables: Tables, level: float) -> None:
    tried = len(bins(BETA))
    report.section(
        f"Maxima in 14–30 Hz, at {level:g}% of MVC",
        f"The limits hold for one frequency. With {tried} to choose from, up to "
        f"{1 - 0.99**tried:.0%} of people with no coherence would be called COH+. Chance is the "
        "same maximum with no effect: for coherence in unrelated noise, and for TRPI in each "
        "person's own EEG, with task and rest mixed.",
    )
    caption = (
        "TRPI is positive when power rose. * p < .01 and ** p < .001, by the confidence limit for "
        "coherence and the rank-sum test against rest for TRPI."
    )
    report.table(_table(people), caption)
    spectra = tables["spectra"][tables["spectra"]["level"] == level]
    spectra = spectra.join(people["group"], on="participant").sort_values("group")
    spectra = spectra[spectra["group"] != "unknown"]
    if len(people) > 1 and len(spectra):
        limit = people["coherence_limit"].median()
        plot = figures.spectra(spectra, "coherence", "group", "EEG-EMG coherence", limit)
        caption = "Each person and the group's mean. Dotted: the median 99% limit."
        report.figure("spectra", plot, caption)
        long = spectra.melt(["participant", "frequency", "group"], _TRPI, "task")
        long["panel"] = long["group"] + ", " + long["task"].str.removesuffix("_trpi_percent")
        caption = "Each person and the group's mean. Grey: 14–30 Hz."
        report.figure("trpi", draw.trpi_spectra(long), caption)


def _table(people: pd.DataFrame) -> pd.DataFrame:
    """The paper's Table I."""
    measured = {"coherence": ("coherence", "", "{:.3f}")} | {
        f"TRPI in {task}": (f"{task}_trpi", "_percent", "{:.0f}%") for task in ACTIVE
    }

    def row(group: str, who: str, values: pd.Series, stars: bool = False) -> list[str]:
        cells = [group, who]
        for name, unit, style in measured.values():
            size, hz, p = (values[name + ending] for ending in (unit, "_hz", "_p"))
            marks = "*" * (int(p < 0.01) + int(p < 0.001)) * stars
            cells.append("" if np.isnan(size) else f"{style.format(size)}{marks}, {hz:.0f} Hz")
        return [*cells, f"{values['coherence_segments']:.0f}" * stars]

    rows = []
    for group, own in people.groupby("group"):
        rows += [row(group, who, values, stars=True) for who, values in own.iterrows()]
        if len(numbers := own.drop(columns="group")) > 1:
            rows += [row(group, "Mean", numbers.mean()), row(group, "SD", numbers.std())]
    chance = [(people[f"{n}_chance{unit}"].mean(), style) for n, unit, style in measured.values()]
    rows.append(["", "Chance", *("" if np.isnan(v) else s.format(v) for v, s in chance), ""])
    return pd.DataFrame(rows, columns=["group", "participant", *measured, "contraction segments"])


def _correlations(report: Report, people: pd.DataFrame) -> None:
    report.section("Coherence and TRPI across people")
    held, imagined = _TRPI
    if len(people) > 1:
        pairs = [("coherence", held), ("coherence", imagined), (held, imagined)]
        plot = figures.scatter_plot(people, pairs, _LABELS)
        report.figure(
            "correlations", plot, "One point for each person, with the line of least squares."
        )
    others = {
        "Coherence and TRPI in contraction": ("coherence", held),
        "TRPI in contraction and in imagery": (held, imagined),
    }
    plus, minus = (people[people["group"] == group] for group in ("COH+", "COH−"))
    report.tests(
        [report.main] if report.main else [],
        [stats.correlation(name, people[x], people[y]) for name, (x, y) in others.items()],
        [
            stats.mann_whitney(f"TRPI in {task} (%): COH+ against COH−", plus[one], minus[one])
            for task, one in zip(ACTIVE, _TRPI, strict=True)
        ],
    )


def _examples(report: Report, people: pd.DataFrame, tables: Tables, level: float) -> None:
    """The sessions with the most and the least coherence."""
    maxima = tables["maxima"][tables["maxima"]["level"] == level].dropna(subset="coherence")
    if maxima.empty:
        return
    keys = ["participant", "session", "level"]
    ends = maxima.sort_values("coherence").iloc[[-1, 0]].drop_duplicates(keys)
    report.section("The most and the least coherent" if len(ends) > 1 else "Signals and spectra")
    for name, (_, one) in zip(("most", "least"), ends.iterrows(), strict=False):
        examples, spectra = (
            table[(table[keys] == one[keys]).all(axis=1)]
            for table in (tables["_examples"], tables["spectra"])
        )
        who = f"Participant {one['participant']} ({people.loc[one['participant'], 'group']})"
        caption = f"{who}: each task's first clean second, and its spectra. Grey: 14–30 Hz."
        plot = draw.signals(examples, spectra, one["coherence_limit"])
        report.figure(f"{name}_signals", plot, caption)
        caption = f"{who}: power in each second of each task's first trial. Blank: rejected."
        report.figure(f"{name}_seconds", draw.seconds(examples), caption)


def _effort(report: Report, tables: Tables) -> None:
    report.section("Force and EMG")
    trials = tables["trials"][tables["trials"]["rejected"] == ""]
    trials = trials.assign(task=pd.Categorical(trials["condition"], TASKS))
    shown = ["held_mvc_percent", "emg_rms_uv", "segments"]
    means = trials.astype(dict.fromkeys(shown, float)).groupby(["level", "task"], observed=True)
    names = {"level": "target (% of MVC)", "held_mvc_percent": "held (% of MVC)"}
    names |= {"emg_rms_uv": "EMG RMS (µV)", "segments": "clean seconds"}
    caption = "Means over trials. In imagery, the EMG should be as quiet as in rest."
    report.table(means[shown].mean().round(1).add(0).reset_index().rename(columns=names), caption)
    wide = stats.cell_means(trials, "emg_rms_uv", "condition").reindex(columns=list(TASKS))
    report.tests(stats.paired_t("EMG RMS (µV): imagery − rest", wide["imagery"], wide["rest"]))
    maxima = tables["maxima"].sort_values("level")
    if maxima["level"].nunique() == 1:
        return
    maxima["force"] = [f"{level:g}%" for level in maxima["level"]]
    plot = figures.group_plot(maxima, _LABELS, "force", 0)
    plot.supxlabel("Target (% of MVC)", size="medium")
    report.figure("levels", plot, "Each person's maxima at each level of force.")
    report.tests(stats.rm_anova("Coherence by level of force", maxima, "coherence", ["force"]))
    held = tables["_examples"][tables["_examples"]["task"] == "contraction"]
    counts = held.groupby("participant")["level"].nunique()
    who = counts.idxmax()
    own = held[held["participant"] == who].drop_duplicates("level").sort_values("level")
    report.figure("levels_emg", draw.emg_by_level(own), f"One second of participant {who}'s EMG.")
