"""A study's folder as a whole: what it fixes, and how far each participant has come."""
