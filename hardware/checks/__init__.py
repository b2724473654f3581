"""Checks of a rig. Each gives findings: a status, what was seen, and what to do about it."""

from hardware.checks.computer import disk_check
from hardware.checks.finding import Finding
from hardware.checks.streams import quick_checks

__all__ = ["Finding", "disk_check", "quick_checks"]
