"""From a folder to its report."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from joblib import Parallel, cpu_count, delayed
from rich.console import Console
from rich.progress import track

from analysis._report.write import write_report
from analysis._session import load_session
from analysis._session.copies import choose_sessions
from analysis._session.decisions import study_root
from analysis._study import Report, Study, Tables, stack
from analysis._study import facts as _facts
from analysis.studies import _general, all_studies
from bcicore.errors import UserError
from bcicore.store.session import DESCRIPTION

_WORTH_WORKERS = 500e6  # bytes of samples; under this, starting workers takes longer than the work
_MOST_WORKERS = 6


@dataclass(frozen=True)
class _Measured:
    folder: Path
    facts: _facts.Facts | None = None
    tables: dict[str, Tables] | None = None  # by study
    problem: str = ""


def analyze(
    path: Path | str,
    out: Path | str | None = None,
    *,
    jobs: int | None = None,
    studies: Sequence[Study] | None = None,
) -> Path:
    """Analyse a session, a participant or a study, and give the path of report.html.

    The results go to `out`, or else under STUDY/derivatives. `jobs` sessions are read at once.
    """
    path = Path(path).resolve()
    (folders, passed_over), root = choose_sessions(path), study_root(path)
    target = _output_folder(Path(out) if out else root / "derivatives" / path.relative_to(root))
    chosen = list(all_studies() if studies is None else studies)
    measured = list(_measure_all(folders, chosen, jobs))
    left_out = list(passed_over.items())
    left_out += [(one.folder, f"Unreadable: {one.problem}") for one in measured if one.problem]
    facts = [one.facts for one in measured if one.facts]
    if not facts:
        raise UserError(f"No session in {path} can be analysed. {left_out[-1][1]}")
    for folder, why in left_out:
        print(f"Left out {folder.parent.name}/{folder.name}. {why}", file=sys.stderr)
    reports = []
    for study in (*chosen, _general.STUDY):
        own = [one.facts for one in measured if one.facts and _belongs(one, study)]
        if own:
            tables = stack((one.tables or {}).get(study.name, {}) for one in measured)
            reports.append(Report(study, own, tables))
    return write_report(target, path.name, reports, facts, left_out)


def _belongs(one: _Measured, study: Study) -> bool:
    """Whether it is one of the study's own sessions, and not just one that the study draws on."""
    borrowed = one.facts is not None and one.facts.description.study in study.also
    return study.name in (one.tables or {}) and not borrowed


def _output_folder(out: Path) -> Path:
    out = out.resolve()
    if any((folder / DESCRIPTION).is_file() for folder in (out, *out.parents)):
        raise UserError(f"{out} lies in a session, which is never changed. Choose another --out.")
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"Cannot write to {out}: {error.strerror}. Choose another --out.") from None
    return out


def _measure_all(
    folders: list[Path], studies: list[Study], jobs: int | None
) -> Iterator[_Measured]:
    if jobs is None:
        sizes = [sum(file.stat().st_size for file in one.glob("eeg-*.eeg")) for one in folders]
        shared = sum(sizes) - max(sizes, default=0)
        jobs = min(cpu_count(), _MOST_WORKERS) if shared > _WORTH_WORKERS else 1
    run = Parallel(max(1, min(jobs, len(folders))), return_as="generator")
    yield from _with_progress(run(delayed(_measure)(one, studies) for one in folders), len(folders))


def _with_progress(results: Iterable[_Measured], total: int) -> Iterator[_Measured]:
    console = Console(stderr=True)
    if console.is_terminal:
        yield from track(results, "Measuring sessions", total, console=console, transient=True)
        return
    for done, result in enumerate(results, 1):
        print(f"Measured {done} of {total} sessions", file=sys.stderr)
        yield result


def _measure(folder: Path, studies: list[Study]) -> _Measured:
    try:
        session = load_session(folder)
        paradigm = session.description.study
        own = [study for study in studies if paradigm in study.paradigms] or [_general.STUDY]
        borrowers = [study for study in studies if paradigm in study.also]
        tables = {study.name: study.tables(session) for study in (*own, *borrowers)}
        return _Measured(folder, _facts.gather(session), tables)
    except UserError as error:
        return _Measured(folder, problem=str(error))
    except OSError as error:
        return _Measured(folder, problem=f"{error}. Restore the session from a backup.")
    except Exception as error:  # damage takes many forms, and one session must not stop a study
        return _Measured(folder, problem=f"{error!r}. `erdloop verify` may tell what is wrong.")
