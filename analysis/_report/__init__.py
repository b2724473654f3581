"""The report: its parts, its figures and the files it is written to."""
