"""Scripts for PsychoPy's Runner that are not paradigms."""
