"""Faults that a rig file can plant in the simulator."""
