"""What a run writes to the journal: answers, trials, and the experimenter's changes."""
