"""Measures, tests and figures that several studies use."""
