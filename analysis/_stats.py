"""The first release's manual imported this name. New scripts import `analysis.stats`."""

from analysis.stats import *  # noqa: F403
