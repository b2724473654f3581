"""The virtual participant: brain rhythms, muscles and MEPs."""
