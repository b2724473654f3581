"""Balancing two stimuli when nobody knows beforehand which trials the EEG will trigger."""

from collections.abc import Sequence

import numpy as np

from bcicore.store.ledger import TrialRecord
from bcicore.tms.stimulus import Stimulus


def balanced(
    stimuli: tuple[Stimulus, Stimulus], records: Sequence[TrialRecord], random: np.random.Generator
) -> tuple[Stimulus, Stimulus]:
    """The next trial's stimulus if the EEG triggers it, and if time does: for `trial.prepare`.

    The two kinds stay within one pulse of each other among triggered trials, among timed
    trials, and overall. Where that leaves a choice, it is random.
    """
    lead = {"eeg": 0, "timed": 0}  # of the first kind over the second
    for record in records:
        outcome = record.concluded
        if record.fired and outcome and outcome.stimulus and outcome.trigger in lead:
            lead[outcome.trigger] += 1 if outcome.stimulus.kind == stimuli[0].kind else -1

    def choose(own: int, other: int) -> Stimulus:
        return stimuli[(own or other or int(random.choice((-1, 1)))) > 0]

    return choose(lead["eeg"], lead["timed"]), choose(lead["timed"], lead["eeg"])
