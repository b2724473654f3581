"""Virtual studies: whole cohorts, through the real scripts and the real analysis."""
