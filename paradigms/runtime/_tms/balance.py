"""Balancing two stimuli when nobody knows beforehand which trials the EEG will trigger."""

from collections.abc import Sequence

import numpy as np

from bcicore.store.ledger import TrialRecord
from bcicore.tms.stimulus import Stimulus


def balanced(
    stimuli: tuple[Stimulus, Stimulus], records: Sequence[TrialRecord], random: np.random.Generator
) -> tuple[Stimulus, Stimulus]:
    """Choose the next trial's stimulus, so that two kinds are given equally often.

    The two kinds stay within one pulse of each other among triggered trials, among timed
    trials, and overall. Where that leaves a choice, it is random.

    Parameters
    ----------
    stimuli : (Stimulus, Stimulus)
        The two kinds, such as a single pulse and a pair.
    records : sequence of TrialRecord
        The block's trials so far.
    random : numpy.random.Generator
        Use `trial.random`.

    Returns
    -------
    (Stimulus, Stimulus)
        What to give if the EEG triggers, and if time does: the arguments of `Trial.prepare`.
    """
    lead = {"eeg": 0, "timed": 0}  # of the first kind over the second
    for record in records:
        outcome = record.concluded
        if record.fired and outcome and outcome.stimulus and outcome.trigger in lead:
            lead[outcome.trigger] += 1 if outcome.stimulus.kind == stimuli[0].kind else -1

    def choose(own: int, other: int) -> Stimulus:
        return stimuli[(own or other or int(random.choice((-1, 1)))) > 0]

    return choose(lead["eeg"], lead["timed"]), choose(lead["timed"], lead["eeg"])
