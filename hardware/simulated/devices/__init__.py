"""Emulated amplifiers, stimulators and trigger boxes."""
