"""The first release's manual imported this name. New scripts import `analysis.figures`."""

from analysis.figures import *  # noqa: F403
