"""One module a study. Each defines `STUDY`, and runs as `python -m analysis.studies.NAME`."""

import pkgutil
import sys
from argparse import ArgumentParser
from importlib import import_module
from pathlib import Path

from analysis._study import Study, Tables, stack
from bcicore.errors import UserError

__all__ = ["Study", "Tables", "main", "stack", "study_of"]


def main(study: Study) -> None:
    """Analyse the folder that the command line names, with this study alone."""
    parser = ArgumentParser(description=study.title)
    parser.add_argument("folder", type=Path, help="a session, a participant or a study")
    parser.add_argument("--out", type=Path, help="where to write; by default STUDY/derivatives")
    options = parser.parse_args()
    from analysis._analyze import analyze

    try:
        print(analyze(options.folder, options.out, studies=[study]))
    except UserError as error:
        print(f"erdloop: {error}", file=sys.stderr)
        sys.exit(2)


def all_studies() -> list[Study]:
    package = import_module("analysis.studies")
    names = [found.name for found in pkgutil.iter_modules(package.__path__)]
    modules = [import_module(f"analysis.studies.{name}") for name in names if name[0] != "_"]
    return [module.STUDY for module in modules]


def study_of(paradigm: str) -> Study | None:
    return next((study for study in all_studies() if paradigm in study.paradigms), None)
