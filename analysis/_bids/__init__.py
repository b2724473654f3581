"""A study as a BIDS data set."""
