"""One PsychoPy script per paradigm. Scripts build on `runtime` and `displays`."""
