"""One study's part of the report, ready to be written."""

import re
from dataclasses import dataclass, field

from analysis._study import Report, Study
from analysis.stats import Result


@dataclass(kw_only=True)
class Chapter(Report):
    """A report, together with the study that filled it in."""

    study: Study
    left_out: list[tuple[str, str]] = field(default_factory=list)  # a participant, and why

    def anchor(self, place: int = 0) -> str:
        """The HTML id of one of its `parts`, counted from 1, or of its heading."""
        return f"{re.sub(r'[^A-Za-z0-9]', '_', self.study.name)}-{place}"

    @property
    def main_place(self) -> int:
        """Which of its `parts` lists the main test, counted from 1; 0 if none does."""
        places = enumerate(self.parts, 1)
        return next((at for at, (kind, part) in places if kind == "tests" and self.main in part), 0)

    @property
    def results(self) -> list[Result]:
        """Every test that the study listed, and the main test even if it was not listed."""
        listed = [one for kind, part in self.parts if kind == "tests" for one in part]
        return listed if self.main is None or self.main in listed else [self.main, *listed]
