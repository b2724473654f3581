"""What a study writes into."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from analysis._study.facts import Facts
from analysis._study.study import Study, Tables
from analysis.stats import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass
class Report:
    """One study's chapter. Parts appear in the order in which they are added; all text is plain."""

    study: Study
    facts: list[Facts]  # one for each of its sessions
    tables: Tables  # saved once the study has reported, so it may add its own
    main: Result | None = None  # the main test, made before the study reports
    findings: list[str] = field(default_factory=list)
    parts: list[tuple[str, Any]] = field(default_factory=list)
    checklist: dict[str, str] = field(default_factory=dict)  # CRED-nf item, as "5a" -> answer

    @property
    def participants(self) -> list[str]:
        return list(dict.fromkeys(one.description.participant for one in self.facts))

    @property
    def results(self) -> list[Result]:
        listed = [one for kind, part in self.parts if kind == "tests" for one in part]
        return listed if self.main is None or self.main in listed else [self.main, *listed]

    def finding(self, text: str) -> None:
        """A sentence or two for the top of the page."""
        self.findings.append(text)

    def section(self, title: str, text: str = "") -> None:
        self.parts.append(("section", title))
        if text:
            self.text(text)

    def text(self, text: str) -> None:
        self.parts.append(("text", text))

    def tests(self, *results: Result | Iterable[Result]) -> None:
        each = [
            one for given in results for one in ([given] if isinstance(given, Result) else given)
        ]
        self.parts.append(("tests", each))

    def table(self, table: pd.DataFrame, caption: str = "") -> None:
        self.parts.append(("table", (table, caption)))

    def figure(self, name: str, figure: "Figure", caption: str) -> None:
        """Saved as figures/STUDY_NAME.svg and .png."""
        self.parts.append(("figure", (name, figure, caption)))
