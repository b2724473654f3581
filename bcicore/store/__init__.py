"""The files of a session, a participant's results, and a study's allocation."""
