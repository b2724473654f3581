"""Rig files, LSL streams, stimulators and trigger lines. Private: no stable interface."""
