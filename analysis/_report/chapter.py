"""One study's part of the report, ready to be written."""

from dataclasses import dataclass

from analysis._study import Report, Study
from analysis.stats import Result


@dataclass(kw_only=True)
class Chapter(Report):
    """A report, together with the study that filled it in."""

    study: Study

    @property
    def results(self) -> list[Result]:
        """Every test that the study listed, and the main test even if it was not listed."""
        listed = [one for kind, part in self.parts if kind == "tests" for one in part]
        return listed if self.main is None or self.main in listed else [self.main, *listed]
