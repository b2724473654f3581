"""Trigger lines, and the serial and parallel ports that carry them."""
