"""The participant's window and its timeline, the keys, and questions to the experimenter."""
