"""What the console shows of one task: a hotspot, a threshold, a curve or a calibration."""
