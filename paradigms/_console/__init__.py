"""The experimenter's screen. It shows the journal, passes on keys, and decides nothing."""
