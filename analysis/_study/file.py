"""A lab's own study, loaded from its file. Whatever goes wrong in it is named by file and line."""

import importlib.util
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from analysis._study.study import Study
from analysis.stats import Result
from bcicore.errors import UserError
from bcicore.store.session import find_sessions, read_description


@dataclass(frozen=True, kw_only=True)
class _StudyFromFile(Study):
    path: Path

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker process cannot import the file by name, so it loads the file for itself."""
        return load_study, (self.path,)


def load_study(file: Path) -> Study:
    """Run the file, and return its `STUDY`."""
    path = file.resolve()
    if not path.is_file() or path.suffix != ".py":
        problem = "is not a Python file" if path.exists() else "does not exist"
        raise UserError(f"{path} {problem}. Give --study the path of your study's .py file.")
    study = _guarded(_import, path)(path).get("STUDY")
    if not isinstance(study, Study):
        raise UserError(f"{path} defines no study. It needs the line STUDY = analysis.Study(...).")
    if study.name in ("", "general"):
        raise UserError(f"In {path}, the study cannot be called {study.name!r}. Change its name.")
    paradigms = (study.paradigms,) if isinstance(study.paradigms, str) else tuple(study.paradigms)
    changes: dict[str, Any] = {
        "paradigms": paradigms,  # ("training") is a text and not a tuple, which is easy to miss
        "measure": _guarded(study.measure, path, _check_tables),
        "explore": study.explore and _guarded(study.explore, path, _check_tables),
        "also": {name: _guarded(one, path, _check_tables) for name, one in study.also.items()},
        "main_test": study.main_test and _guarded(study.main_test, path, _check_result),
        "report": _guarded(study.report, path),
    }
    return _StudyFromFile(**(vars(study) | changes), path=path)


def require_paradigm(study: Study, present: list[str]) -> None:
    """Refuse a study that takes none of these paradigms, since it would report nothing."""
    if present and not set(present) & set(study.paradigms):
        raise UserError(
            f"The study {study.name} takes sessions of {', '.join(study.paradigms) or 'nothing'}, "
            f"but these are sessions of {', '.join(dict.fromkeys(present))}. Name the paradigm "
            f'in the study\'s file, as in paradigms=("{present[-1]}",).'
        )


def recorded_paradigms(path: Path) -> list[str]:
    """The paradigm of each readable session in a folder. The analysis reports the unreadable."""
    found = []
    for folder in find_sessions(path):
        with suppress(UserError):
            found.append(read_description(folder).study)
    return found


def _import(path: Path) -> dict[str, Any]:
    spec = importlib.util.spec_from_file_location(f"_study_{path.stem}", path)
    assert spec
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # last, so that a lab's files cannot hide erdloop's
    # Compiled here, as Python's cache misses an edit that is made within a second of the last.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return vars(module)


def _guarded(
    function: Callable[..., Any], path: Path, check: Callable[[Any], None] | None = None
) -> Callable[..., Any]:
    """The same function, but any error in it becomes a UserError that says where it arose."""

    def call(*arguments: Any) -> Any:
        try:
            result = function(*arguments)
            if check:
                check(result)
        except (Exception, SystemExit) as error:
            raise UserError(_describe(error, path, getattr(function, "__name__", ""))) from error
        return result

    return call


def _describe(error: BaseException, path: Path, function: str) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    places = [f"line {frame.lineno}" for frame in frames if frame.filename == str(path)]
    if isinstance(error, SyntaxError) and error.filename == str(path):
        places.append(f"line {error.lineno}")
    where = places[-1] if places else f"function {function}"
    if isinstance(error, UserError):
        return f"{path.name}, {where}: {error}"
    return f"{path.name}, {where}: {type(error).__name__}: {error}. Correct the study's file."


def _check_tables(found: Any) -> None:
    if not isinstance(found, dict) or not all(isinstance(t, pd.DataFrame) for t in found.values()):
        raise UserError('it must return pandas DataFrames by name, as in {"erd": table}.')
    for name, table in found.items():
        if not name.startswith("_") and not all(map(pd.api.types.is_scalar, table.to_numpy().flat)):
            raise UserError(
                f"the table {name} has a list or an array in a cell, so it cannot be saved. Give "
                f"each value its own row, or call the table _{name} if it is only for figures."
            )


def _check_result(found: Any) -> None:
    if not isinstance(found, Result):
        raise UserError("it must return one Result, as stats.paired_t does. Pick one from a list.")
