"""Computation and files, free of screens, devices and clocks. Private: no stable interface."""
