"""Recordings, sweeps and coil positions that other programs saved."""
