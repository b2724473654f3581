"""Checks a stored session by running the engine again on its raw files."""
