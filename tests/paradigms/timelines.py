"""What a session's phases really were, for the tests of single paradigms."""

from itertools import pairwise

import numpy as np

from bcicore.store.ledger import read_ledger

SPARSE = {"eeg_rate": 160, "emg_rate": 1000}


def trials_of(folder, block=None):
    return [each for each in read_ledger(folder).trials.values() if block in (None, each.block)]


def periods(trials):
    return [period for trial in trials for period in trial.phases.values()]


def lengths(trials):
    """Each phase name's lengths, from its onset to the next onset."""
    found = {}
    for first, second in pairwise(periods(trials)):
        found.setdefault(first.phase.name, []).append(second.onset - first.onset)
    return found


def assert_no_drift(trials):
    """Onsets keep to the sum of the durations before them, however late single frames are."""
    shown = periods(trials)
    due = np.cumsum([0, *(period.duration for period in shown[:-1])])
    late = np.array([period.onset for period in shown]) - shown[0].onset - due
    assert abs(np.median(late[len(late) // 2 :])) < 0.03, late
