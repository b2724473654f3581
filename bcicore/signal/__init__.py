"""From samples to band power and ERD."""
