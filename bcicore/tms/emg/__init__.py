"""What the recording shows of a pulse: its artefact, its trigger out and its MEP."""
