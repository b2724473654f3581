"""The results of ERD-triggered TMS, in the order of the paper."""

import pandas as pd
from matplotlib.figure import Figure

from analysis import figures, stats
from analysis._study import Report, Tables
from analysis.figures._groups import split_plot
from analysis.figures._trials import mep_overlays
from analysis.studies._shared.erd_maps import EACH_PERSON
from analysis.studies._shared.trigger_rates import report_trigger_rates
from analysis.studies.erd_tms.plots import mean_waves
from analysis.studies.erd_tms.terms import FIXED, NO_PULSE

_FACTORS = ["pulse", "timing", "feedback"]
_TIMING = "Pulse at a fixed time, or at this ERD"


def main_test(tables: Tables) -> stats.Result:
    return _against_fixed(tables["trials"], "power_z", "Real MEP, power over background (z)")


def _against_fixed(trials: pd.DataFrame, column: str, what: str) -> stats.Result:
    """Each level weighs the same, though the higher ones are reached less often."""
    wide = stats.cell_means(trials[trials["tms"] == "real"], column, "timing")
    wide = wide.reindex(trials["participant"].unique())
    triggered = wide.drop(columns=FIXED, errors="ignore").mean(axis=1)
    name = f"{what}: ERD-triggered − fixed time"
    return stats.paired_t(name, triggered, wide.reindex(columns=[FIXED])[FIXED])


def report(report: Report, tables: Tables) -> None:
    trials = tables["trials"].sort_values("level", kind="stable", na_position="first")
    trials = trials.assign(pulse=trials["tms"])[trials["rejected"] == ""]
    if trials.empty:
        report.finding("No trial after the calibration was completed, so nothing was measured.")
        return
    meps = trials[trials["mep_rejected"] == ""]
    real = meps[meps["tms"] == "real"]
    _finding(report, real)
    _triggering(report, trials, tables["trigger_rates"])
    _erd(report, trials[(trials["eeg_rejected"] == "") & trials["tms"].notna()])
    if len(real):
        _real_and_sham(report, meps, tables["_sweeps"])
        _excitability(report, real)
        _each_person(report, tables["_sweeps"])
        _movement(report, real)
    report.checklist |= {
        "2a": "Within each person: sham pulses, trials with no bar, and rest trials.",
        "3b": "Yes: real finger movement, as worded in the setting texts.",
        "4b": "Continuous, with no threshold or reward.",
        "4c": "Visual: a vertical bar that fills with ERD, in half of the movement trials.",
    }


def _finding(report: Report, real: pd.DataFrame) -> None:
    main = report.main
    if real.empty:
        report.finding("No real pulse gave a readable MEP, so only the ERD is reported.")
        return
    if main and main.estimate:
        claim = f"were {'larger' if main.estimate.value > 0 else 'smaller'} at an ERD level than"
        claim = claim if main.significant else "did not differ reliably between the ERD levels and"
        report.finding(f"MEPs {claim} just after the cue, in {main.n} participants: {main}.")
    means = stats.cell_means(real, "mep_uv", "timing").mean()
    listed = ", ".join(f"{name} {value:.0f} µV" for name, value in means.items())
    report.finding(
        f"Mean MEP of real pulses, by their timing: {listed}. The hand was moving, and "
        "contraction alone enlarges an MEP, so this design cannot show that ERD is a cause."
    )
    if main and main.problem:
        report.finding(f"This is a description and not a test ({main.problem}).")


def _by_timing(rows: pd.DataFrame, value: str, panel: str, label: str) -> Figure:
    plot = split_plot(rows, value, "timing", panel, label)
    for ax in plot.axes:
        ax.set_xlabel(_TIMING)
    return plot


def _triggering(report: Report, trials: pd.DataFrame, rates: pd.DataFrame) -> None:
    report.section("Triggering")
    pairs = trials.drop_duplicates(["participant", "session"])["pair"].value_counts()
    listed = ", ".join(f"{pair} ({count})" for pair, count in pairs.items())
    report.text(f"The pair chosen in the calibration, with its number of sessions: {listed}.")
    report_trigger_rates(report, rates, "timing")
    each = trials.groupby(["timing", "participant"], sort=False)[["wait", "before_cue"]].mean()
    means = each.groupby("timing", sort=False).mean().rename(columns={"wait": "wait_s"})
    caption = (
        "Means over people. Before cue is the share of the triggering window that came before "
        "the cue."
    )
    report.table(means.reset_index(), caption)
    columns = ["task_trigger_percent", "rest_trigger_percent"]
    people = rates.astype(dict.fromkeys(columns, float)).groupby("participant")[columns].mean()
    name = "Trials that reached their level (%): movement − rest"
    report.tests(test := stats.paired_t(name, *(people[one] for one in columns)))
    report.checklist["5a"] = f"{name}: {test}."


def _erd(report: Report, trials: pd.DataFrame) -> None:
    report.section(
        "ERD",
        "From the chosen pair. The RMS over the cue is the paper's measure; a rise in power adds "
        "to it as a fall does. The mean keeps the sign, and is positive when power fell.",
    )
    given = trials[trials["tms"] != NO_PULSE]
    trials = trials.assign(trials=trials["tms"].mask(trials["condition"] == "rest", "rest"))
    columns = ["baseline_power", "rms_erd_percent", "mean_erd_percent"]
    means = trials.groupby(["trials", "participant"])[columns].mean().groupby("trials").mean()
    caption = (
        "Means over people; baseline power is in µV²/Hz. “No pulse” are movement trials without "
        "one, as when the level was never reached."
    )
    report.table(means.reset_index(), caption)
    if given.empty:
        return
    plot = _by_timing(given, "rms_erd_z", "tms", "RMS of ERD (z)")
    caption = f"A trial has its pulse only if it reaches the level. {EACH_PERSON}"
    report.figure("erd", plot, caption)
    report.tests(stats.random_factor_anova("Baseline power (z)", given, "baseline_z", _FACTORS))
    report.tests(stats.random_factor_anova("RMS of ERD (z)", given, "rms_erd_z", _FACTORS))
    report.tests(
        *(
            stats.random_factor_anova(f"RMS of ERD (z), {tms}", rows, "rms_erd_z", _FACTORS[1:])
            for tms, rows in given.groupby("tms")
        )
    )


def _real_and_sham(report: Report, meps: pd.DataFrame, sweeps: pd.DataFrame) -> None:
    report.section("Real and sham pulses")
    columns = ["mep_uv", "mep_latency_ms", "background_uv"]
    means = meps.groupby(["pulse", "participant"])[columns].mean().groupby("pulse").mean()
    caption = (
        "Means over people. Trials with no pulse are read at the session's median pulse time. In "
        "those and in sham trials, the movement's own EMG fills the window."
    )
    report.table(means.reset_index(), caption)
    if len(sweeps):
        who, session = sweeps[["participant", "session"]].iloc[0]
        own = sweeps[(sweeps["participant"] == who) & (sweeps["session"] == session)]
        own = own.sort_values("level", kind="stable", na_position="first")
        caption = f"Sweeps of participant {who} and their means, with the first swing downwards."
        report.figure("sweeps", mep_overlays(own, "timing", "tms"), caption)
    given = meps[meps["tms"] != NO_PULSE]
    report.tests(
        stats.random_factor_anova("MEP (µV): real, sham or no pulse", meps, "mep_uv", ["tms"]),
        stats.random_factor_anova("MEP (µV)", given, "mep_uv", _FACTORS),
        stats.welch_anova("MEP (µV): real against sham, single trials", given, "mep_uv", "tms"),
    )


def _excitability(report: Report, real: pd.DataFrame) -> None:
    report.section("Excitability by ERD level", "Real pulses, as z-scores within each session.")
    report.figure("meps", _by_timing(real, "mep_z", "feedback", "MEP (z)"), EACH_PERSON)
    fixed = stats.cell_means(real[real["timing"] == FIXED], "mep_z", "feedback")
    fixed = fixed.reindex(columns=["with bar", "no bar"])
    anova = stats.random_factor_anova("MEP (z)", real, "mep_z", _FACTORS[1:])
    report.tests(
        [report.main] if report.main else [],
        _against_fixed(real, "mep_z", "Real MEP, peak to peak (z)"),
        anova,
        stats.pairwise("MEP (z)", real, "mep_z", "timing") if anova[0].significant else [],
        (
            stats.welch_anova(f"MEP (z) by timing, {bar}, single trials", rows, "mep_z", "timing")
            for bar, rows in real.groupby("feedback")
        ),
        stats.paired_t("MEP (z) at the fixed time: bar − none", fixed["with bar"], fixed["no bar"]),
        stats.random_factor_anova("MEP latency (z)", real, "latency_z", _FACTORS[1:]),
    )
    report.checklist["5c"] = f"MEPs with the bar against without: {anova[1]}."


def _each_person(report: Report, sweeps: pd.DataFrame) -> None:
    if len(real := sweeps[sweeps["tms"] == "real"]):
        plot = mean_waves(real.sort_values("level", kind="stable", na_position="first"))
        caption = "Each person's mean real MEP at each timing, in their first session."
        report.figure("waves", plot, caption)


def _movement(report: Report, real: pd.DataFrame) -> None:
    report.section(
        "Background EMG",
        "No trial is rejected for it, as the task is to move. A fixed-time pulse comes before "
        "the hand moves and before ERD begins, and a triggered pulse mostly after both. So no "
        "model can separate the two across these pulses, and none is fitted.",
    )
    labels = {"background_uv": "EMG RMS before the pulse (µV)", "mep_latency_ms": "Latency (ms)"}
    plot = figures.group_plot(real, labels, "timing")
    for ax in plot.axes:
        ax.set_xlabel(_TIMING)
    report.figure(
        "background", plot, f"Background EMG and MEP latency of real pulses. {EACH_PERSON}"
    )
    name = "Background EMG (µV) by timing"
    report.tests(stats.random_factor_anova(name, real, "background_uv", ["timing"]))
    report.checklist["6b"] = "Not claimed: the design cannot separate ERD from contraction."
