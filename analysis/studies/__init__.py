"""The studies that come with erdloop. Each runs alone as `python -m analysis.studies.NAME FOLDER`.

In a study's folder, `measure.py` makes tables of one session, `report.py` tests and draws the
tables of all sessions, and `terms.py` has the data dictionary and the methods text.
"""

import pkgutil
import sys
from argparse import ArgumentParser
from importlib import import_module
from pathlib import Path

from analysis._pipeline import run_analysis
from analysis._study import Study, Tables, stack
from analysis.studies._general import STUDY as GENERAL
from bcicore.errors import UserError

__all__ = ["Study", "Tables", "main", "stack", "study_of"]


def main(study: Study) -> None:
    """Run a study's file as a script: `python FILE.py FOLDER [--out DIR]`.

    It prints the path of the report. After a user's mistake it exits with status 2.

    Parameters
    ----------
    study : Study
        The study to run. Sessions of other paradigms get the general results.
    """
    parser = ArgumentParser(description=study.title)
    parser.add_argument("folder", type=Path, help="a session, a participant or a study")
    parser.add_argument("--out", type=Path, help="where to write; by default STUDY/derivatives")
    options = parser.parse_args()
    try:
        print(run_analysis(options.folder, options.out, [study], GENERAL))
    except UserError as error:
        print(f"erdloop: {error}", file=sys.stderr)
        sys.exit(2)


def study_of(paradigm: str) -> Study | None:
    """Find the study of erdloop's own that analyses a paradigm.

    Parameters
    ----------
    paradigm : str
        The paradigm's `Settings.study`, such as "bivariate_ihi".

    Returns
    -------
    Study or None
        None if no study takes that paradigm's sessions.
    """
    return next((study for study in all_studies() if paradigm in study.paradigms), None)


def all_studies() -> list[Study]:
    """The `STUDY` of every module or folder here whose name does not start with an underscore."""
    names = [found.name for found in pkgutil.iter_modules(__path__) if found.name[0] != "_"]
    return [import_module(f"{__name__}.{name}").STUDY for name in names]
