"""Neuronavigation exports, as the coil's distance from its target at each pulse."""
