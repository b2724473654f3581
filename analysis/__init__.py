"""Offline analysis of sessions and recordings."""
