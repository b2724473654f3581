"""The sites that a paradigm tracks, their calibration, and yoked feedback."""
