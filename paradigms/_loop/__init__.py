"""Feeds the engine, live or in virtual time."""
