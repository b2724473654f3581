"""Comparing a resumed session with its earlier runs, and agreeing on what has changed."""
