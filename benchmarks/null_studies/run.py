"""Repeats a null study, and counts how often its main test is significant."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from analysis import Tables
from analysis.studies import study_of
from benchmarks.null_studies import eeg_studies, mep_studies

NUISANCES = ("none", "latency", "background EMG", "trial counts", "drift")
PLANTED = "planted effect"
STUDIES: dict[str, Callable[[Path, np.random.Generator, str], Tables]] = {
    "bivariate_ihi": mep_studies.bivariate_ihi,
    "bivariate_lateralisation": eeg_studies.bivariate_lateralisation,
    "coherence": eeg_studies.coherence,
    "erd_tms": mep_studies.erd_tms,
    "lower_limb": eeg_studies.lower_limb,
    "shoulder_finger": mep_studies.shoulder_finger,
    "shoulder_finger_execution": eeg_studies.shoulder_finger_execution,
}


def rejections(data: Path, name: str, case: str, repeats: int) -> int:
    """Each study and case has a seed of its own, made from their names."""
    study, random = study_of(name), np.random.default_rng(list(f"{name} {case}".encode()))
    results = [study.main_test(STUDIES[name](data, random, case)) for _ in range(repeats)]
    if problems := {
        one.problem for one in results if one.problem and "withheld" not in one.problem
    }:
        raise RuntimeError(f"{name} with {case} was not tested: {problems}")
    return sum(one.significant for one in results)
