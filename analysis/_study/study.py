"""What a study is, and how one is found."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from analysis._session import Session, load_session
from analysis._session.copies import each_once
from analysis.stats import Result

if TYPE_CHECKING:
    from analysis._study.report import Report

Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Study:
    """A module in analysis/studies/ defines one, as `STUDY`.

    Tables are tidy. Each gains the columns `participant` and `session`, and namesakes from all
    sessions are stacked. A table called `trials` has its columns that end in `rejected` counted
    by `condition`. One whose name starts with _ is for figures: it is not saved, and its cells
    may hold arrays.
    """

    name: str
    title: str
    source: str  # the paper
    paradigms: tuple[str, ...]  # it takes the sessions whose `study` is one of these
    measure: Callable[[Session], Tables]  # quick: all that the main test needs
    report: Callable[["Report", Tables], None]  # the finding, further tests and figures
    main_test: Callable[[Tables], Result] | None = None
    explore: Callable[[Session, Tables], Tables] | None = None  # slow: adds or replaces tables
    also: dict[str, Callable[[Session], Tables]] = field(default_factory=dict)  # by paradigm
    columns: dict[str, str] = field(default_factory=dict)  # the data dictionary
    methods: str = ""  # how the data are analysed, as a paper would put it
    condition: str = "block"  # the column by which rejections are counted

    def tables(self, session: Session, quick: bool = False) -> Tables:
        """One session's tables. `quick` gives only those that the main test needs."""
        paradigm, found = session.description.study, {}
        if paradigm in self.also:
            found = {} if quick else self.also[paradigm](session)
        elif paradigm in self.paradigms or not self.paradigms:
            found = self.measure(session)
            if self.explore and not quick:
                found |= self.explore(session, found)
        owner = {"participant": session.participant, "session": session.name}
        return {
            name: table.assign(**owner)[[*owner, *(c for c in table.columns if c not in owner)]]
            for name, table in found.items()
        }

    def quick_tables(self, folders: Iterable[Path]) -> Tables:
        """For `main_test`, with no figure, report or file. Other paradigms add nothing."""
        once = each_once(map(Path, folders), excluded={})[0]
        return stack(self.tables(load_session(folder), quick=True) for folder in once)


def stack(each: Iterable[Tables]) -> Tables:
    """Join the tables of several sessions."""
    piles: dict[str, list[pd.DataFrame]] = {}
    for tables in each:
        for name, table in tables.items():
            piles.setdefault(name, []).append(table)
    return {
        name: pd.concat([one for one in pile if len(one)] or pile[:1], ignore_index=True)
        for name, pile in piles.items()
    }
