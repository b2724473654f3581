"""Checks the results of the first release, whose journal repeats them only in its sentences.

The patterns are that release's own words, and must never follow a later rewording.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bcicore.engine import messages as m
from bcicore.readers.numbers import readings
from bcicore.store.journal import read_journal
from bcicore.store.ledger import Ledger, read_ledger

Plain = dict[str, Any]  # a result, as its file has it

_THRESHOLD = re.compile(
    r"(RMT|SI1mV) of (\S+) from the (left|right) hemisphere"
    r"(?:(?::| is) (\d+)%(?:\.| from the next block on)|: no MEP|: 1 mV not reached)"
)
_CALIBRATION = re.compile(
    r"Calibration of the (left|right) hemisphere: (\S+) Hz, median ERD (\S+)%, from (\d+) trials"
)
_MVC_SHOWN, _MVC_TYPED = re.compile(r"The MVC of (\S+) is (\S+) "), r"The MVC of {}, in .*:$"
_DIFFERS = "differs from the journal"


def release_problems(folder: Path, ledger: Ledger, results: dict[str, Plain]) -> dict[str, str]:
    """File name -> problem. A result that a lab's own script saved in silence cannot be checked."""
    old = {number for number, part in ledger.parts.items() if part.rules == 1}
    if not old:
        return {}
    notices = [n.text for part, _, n in ledger.notes if part in old and isinstance(n, m.Notice)]
    thresholds = {name: each for name, each in results.items() if each["type"] == "Threshold"}
    problems = dict(_threshold_problems(thresholds, notices))
    for name, each in results.items():
        if each["type"] == "Mvc" and not _mvc_agrees(each, folder, ledger):
            problems[name] = _DIFFERS
        if each["type"] == "Calibration" and not _calibration_agrees(each, folder, notices):
            problems[name] = _DIFFERS
    return problems


def _threshold_problems(files: dict[str, Plain], notices: list[str]) -> Iterator[tuple[str, str]]:
    told = {
        (found[1].lower(), found[2], found[3], int(found[4]) if found[4] else None)
        for found in map(_THRESHOLD.match, notices)
        if found
    }
    held = {
        name: (each["measure"], each["muscle"], each["hemisphere"], each["value"])
        for name, each in files.items()
    }
    lost = sorted(told - set(held.values()), key=str)
    changed = [name for name, own in held.items() if own not in told] if lost else []
    if lost:
        measure, muscle, _, value = lost[0]
        has = f"which has {value or 'no'}{'%' * bool(value)} for the {measure.upper()} of {muscle}"
        for name in changed:
            yield name, f"{_DIFFERS}, {has}"
        if not changed:
            yield "*-threshold.json", f"lacks a result of the journal, {has}"


def _mvc_agrees(mvc: Plain, folder: Path, ledger: Ledger) -> bool:
    """It was shown for review to four digits, or typed in."""
    prompts = (record.text for record in read_journal(folder) if isinstance(record, m.Prompt))
    shown = [found for found in map(_MVC_SHOWN.match, prompts) if found]
    values = [float(found[2]) for found in shown if found[1] == mvc["muscle"]]
    for (name, _), typed in ledger.answers.items():
        if re.search(_MVC_TYPED.format(re.escape(mvc["muscle"])), name):
            values += readings(str(typed).removesuffix("%")).values()
    return not values or any(abs(value - mvc["value"]) <= 5.1e-4 * value for value in values)


def _calibration_agrees(calibration: Plain, folder: Path, notices: list[str]) -> bool:
    told = {found.groups() for found in map(_CALIBRATION.match, notices) if found}
    if not told:
        return True
    trials = [
        trial
        for trial in read_ledger(folder).trials.values()
        if trial.usable and trial.baseline and not trial.baseline.fault
        if any(not value.fault for value in trial.within("imagery"))
    ]
    for side, own in calibration["hemispheres"].items():
        band = "{:g}-{:g}".format(*own["band"])
        if len(own["imagery"]) != 101 or len(own["rest"]) != 101:
            return False
        if (side, band, f"{own['imagery'][50]:.0f}", str(calibration["trials"])) not in told:
            return False
        if len(trials) != calibration["trials"]:
            continue  # one was marked bad afterwards, so the percentiles cannot be repeated
        erds: dict[str, list[float]] = {"rest": [], "imagery": []}
        for trial in trials:
            assert trial.baseline and trial.baseline.power
            column = trial.sites.index(f"{side} {band} Hz")
            rest = next(shown.phase for shown in trial.phases.values() if shown.phase.baseline)
            windows = trial.within(rest.name, *rest.baseline or ()), trial.within("imagery")
            for found, values in zip(erds.values(), windows, strict=True):
                reference = trial.baseline.power[column]
                found += [100 * (1 - v.power[column] / reference) for v in values if not v.fault]
        for name, found in erds.items():
            if not np.allclose(np.percentile(found, range(101)), own[name], rtol=0, atol=1e-3):
                return False
    return True
