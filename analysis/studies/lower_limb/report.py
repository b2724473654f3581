"""The lower-limb study's results, in the order of the paper."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis import figures, stats
from analysis._study import Report, Tables
from analysis.measures._erd import mean_of_known
from analysis.studies.lower_limb.terms import CONDITIONS, PEAKS

_MUSCLE_DB = 0.5  # a smaller difference in muscle activity changes an ERD too little to matter
_CHANCE = (
    "Even EEG with no event has a peak. “Chance” is the size of that peak in each person's own "
    "trials, with random onsets. As in the paper, a latency is the end of the 0.25 s that is "
    "averaged."
)


def main_test(tables: Tables) -> stats.Result:
    """Muscle adds beta power that imagery does not lower, so it makes the ERD look smaller."""
    peaks = tables["peaks"]
    main = _lt_against_l(peaks, "beta_erd_percent", "Peak beta ERD (%, positive: power fell)")
    muscle = _muscle_test(peaks)
    differs = muscle.significant and muscle.estimate and abs(muscle.estimate.value) > _MUSCLE_DB
    if not (main.significant and differs):
        return main
    problem = f"withheld: muscle activity differs too ({muscle.estimate}), and may be the cause"
    return stats.Result(main.name, main.test, main.n, problem=problem)


def _muscle_test(peaks: pd.DataFrame) -> stats.Result:
    return _lt_against_l(peaks, "muscle_db", "Muscle activity at Cz (35–45 Hz, dB)")


def _lt_against_l(peaks: pd.DataFrame, column: str, what: str) -> stats.Result:
    known = peaks.reindex(columns=["participant", "block", column])
    wide = stats.cell_means(known, column, "block").reindex(columns=["L", "LT"])
    return stats.paired_t(f"{what}: LT − L", wide["LT"], wide["L"])


def report(report: Report, tables: Tables) -> None:
    if tables["peaks"].empty:
        report.finding("No condition had three clean imagery trials, so there is nothing to map.")
        return
    peaks = _in_order(tables["peaks"])
    _finding(report, peaks)
    _maps(report, _in_order(tables["_maps"]))
    _peaks(report, peaks)
    _comparisons(report, peaks)


def _in_order(table: pd.DataFrame) -> pd.DataFrame:
    present = list(table["block"])
    order = [name for name in dict.fromkeys([*CONDITIONS, *present]) if name in present]
    blocks = pd.Categorical(table["block"], order)
    return table.assign(block=blocks).sort_values(["block", "participant"], kind="stable")


def _finding(report: Report, peaks: pd.DataFrame) -> None:
    main = report.main
    if main and main.estimate:
        claim = f"was {'larger' if main.estimate.value > 0 else 'smaller'} with a target than"
        claim = claim if main.significant else "did not differ reliably with a target and"
        report.finding(
            f"The peak beta ERD of leg imagery {claim} without (LT − L), "
            f"in {main.n} participants: {main}."
        )
    for name in ("beta_erd", "beta_ers"):
        means = stats.cell_means(peaks, f"{name}_percent", "block").mean()
        listed = ", ".join(f"{block} {value:.0f}%" for block, value in means.items())
        report.finding(
            f"{'Mean peak' if len(report.participants) > 1 else 'Peak'} {PEAKS[name].title} "
            f"({PEAKS[name].sign}): {listed}; the same EEG with random onsets gives "
            f"{peaks[f'{name}_chance_percent'].mean():.0f}%."
        )
    if main and main.problem:
        report.finding(f"This is a description and not a test. LT against L: {main.problem}.")


def _maps(report: Report, maps: pd.DataFrame) -> None:
    report.section("ERD and ERS at Cz during imagery")
    first = maps.sort_values(["participant", "session"]).iloc[0]
    who, axes = first["participant"], (first["times"], first["frequencies"])
    own = maps[(maps["participant"] == who) & (maps["session"] == first["session"])]
    masked = {
        _title(row.block): np.where(row.significant, row.percent, np.nan)
        for row in own.itertuples()
    }
    caption = (
        f"Participant {who}: only what passed the 99% bootstrap, which is not corrected for the "
        "size of the map. Blue is ERD, and red ERS."
    )
    report.figure("maps", figures.time_frequency(masked, *axes), caption)
    if len(report.participants) > 1:
        alike = maps[[np.array_equal(one, axes[1]) for one in maps["frequencies"]]]
        means = {
            _title(block): mean_of_known(
                np.array([_on_times(one, axes[0]) for _, one in rows.groupby("participant")])
            )
            for block, rows in alike.groupby("block", observed=True)
        }
        caption = f"The mean of {alike['participant'].nunique()} participants, significant or not."
        report.figure("mean_maps", figures.time_frequency(means, *axes, limit=60), caption)


def _on_times(maps: pd.DataFrame, times: np.ndarray) -> np.ndarray:
    """The mean of one person's maps. Sessions may differ in rate and in length."""
    each = [
        [np.interp(times, one.times, line, np.nan, np.nan) for line in one.percent]
        for one in maps.itertuples()
    ]
    return mean_of_known(np.array(each))


def _title(block: str) -> str:
    return f"{block}: {CONDITIONS[block]}" if block in CONDITIONS else block


def _peaks(report: Report, peaks: pd.DataFrame) -> None:
    report.section("Peaks", _CHANCE)
    caption = "Dotted lines are chance."
    if len(report.participants) > 1:
        caption += " Each person's values, with the mean and its 95% interval given three or more."
    report.figure("peaks", _peak_plot(peaks), caption)
    for name, kind in PEAKS.items():
        caption = f"Peak {kind.title} ({kind.sign}), with its frequency and latency."
        if not peaks[f"{name}_significant"].all():
            caption += " † did not pass the bootstrap."
        report.table(_peak_table(peaks, name), caption)


def _peak_plot(peaks: pd.DataFrame) -> Figure:
    labels = {f"{name}_percent": f"Peak {k.title} (%),\n{k.sign}" for name, k in PEAKS.items()}
    figure = figures.group_plot(peaks, labels, "block")
    for ax, name in zip(figure.axes, PEAKS, strict=True):
        chance = stats.cell_means(peaks, f"{name}_chance_percent", "block").mean()
        places = np.arange(len(chance))
        ax.hlines(chance, places - 0.45, places + 0.45, color="0.3", ls=":", lw=1.2)
    return figure


def _peak_table(peaks: pd.DataFrame, name: str) -> pd.DataFrame:
    """The paper's Table 1. One person's sessions are averaged."""
    size, hz, latency, passed, chance = (
        stats.cell_means(peaks, f"{name}_{ending}", "block")
        for ending in ("percent", "hz", "latency_s", "significant", "chance_percent")
    )
    rows = [(who, *(one.loc[who] for one in (size, hz, latency, passed))) for who in size.index]
    for label, summary in (("Mean", pd.DataFrame.mean), ("SE", pd.DataFrame.sem)):
        if len(size) > 1:
            rows.append((label, *map(summary, (size, hz, latency)), np.ones(size.shape[1])))
    cells = [[label, *map(_peak_text, *values)] for label, *values in rows]
    cells.append(["Chance", *(f"{value:.1f}%" for value in chance.mean())])
    return pd.DataFrame(cells, columns=["participant", *size.columns])


def _peak_text(size: float, hz: float, latency: float, passed: float) -> str:
    mark = "†" if passed < 1 else ""
    return "" if np.isnan(size) else f"{size:.1f}%{mark}, {round(hz, 1):g} Hz, {latency:.1f} s"


def _comparisons(report: Report, peaks: pd.DataFrame) -> None:
    report.section("Conditions compared")
    sizes, pairs, others = [report.main] if report.main else [], [], []
    for name, kind in PEAKS.items():
        label, column = f"Peak {kind.title} (%, {kind.sign})", f"{name}_percent"
        own = stats.pairwise(label, peaks, column, "block")
        sizes += stats.rm_anova(label, peaks, column, ["block"]) + own
        pairs += [f"{one.name} ({one.outcome})" for one in own if one.significant]
        for what, ending in (("Frequency (Hz)", "hz"), ("Latency (s)", "latency_s")):
            label = f"{what} of the peak {kind.title}"
            others += stats.rm_anova(label, peaks, f"{name}_{ending}", ["block"])
    report.tests(sizes, others, _muscle_test(peaks))
    if report.main and not report.main.problem:
        listed = "; ".join(pairs) or "none"
        report.finding(f"Pairs that differ after Bonferroni's correction: {listed}.")
