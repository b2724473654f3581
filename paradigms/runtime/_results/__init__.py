"""Saving what was measured, and finding it again in a later session."""
