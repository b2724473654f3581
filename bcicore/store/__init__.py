"""Files: sessions, a participant's results, other people's recordings."""
