"""Stimuli, trigger routing, the interlock and MEPs."""
