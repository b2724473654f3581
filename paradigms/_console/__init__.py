"""The experimenter's screen. It shows the journal and passes on keys, but decides nothing."""
