"""`erdloop monitor`: a live view of the EEG, with no session and no recording."""
