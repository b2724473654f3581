"""The pages on which a person judges trials without knowing their condition."""

import sys
from collections.abc import Sequence
from pathlib import Path

from analysis._report.html import render
from analysis._review import traces
from analysis._review.view import choose_view
from analysis._session import Session, load_session
from analysis._session.copies import choose_sessions
from analysis._session.decisions import review_paths, study_root
from analysis._session.verdicts import COLUMNS, WORDS, Verdict, code, read_verdicts, unread_files
from analysis._study import Study
from bcicore.errors import UserError
from bcicore.store.derived.tables import write_csv


def write_review_pages(path: Path, studies: Sequence[Study] = ()) -> list[Path]:
    """A page and a table for each session, in STUDY/review. Earlier decisions are kept."""
    pages = []
    folders, left_out = choose_sessions(path)
    for folder in folders:
        try:
            pages += _write(load_session(folder), studies)
        except (UserError, OSError) as error:
            left_out[folder] = str(error)
    for folder, why in left_out.items():
        print(f"Left out {folder.parent.name}/{folder.name}. {why}", file=sys.stderr)
    for warning in unread_files(study_root(path)):
        print(warning, file=sys.stderr)
    if not pages:
        raise UserError(f"No session in {path} has trials that can be reviewed.")
    return pages


def _write(session: Session, studies: Sequence[Study]) -> list[Path]:
    trials = [one for one in session.records.values() if one.usable and one.phases]
    trials = [one for one in trials if not session.damage.reason(one)]
    if not trials:
        return []
    study = next((one for one in studies if session.description.study in one.paradigms), None)
    view = choose_view(session, trials, study)
    coded = dict(sorted((code(session.description, one.serial), one) for one in trials))
    rows = [
        {"code": name, "rows": traces.rows(session, trial, view)}
        | session.verdicts.get(trial.serial, Verdict())._asdict()
        for name, trial in coded.items()
    ]
    table = _blank_table(session, list(coded))
    strips = [
        {"title": one.title, "start": one.start, "end": one.end, "columns": view.columns(one)}
        for one in view.strips
    ]
    data: dict[str, object] = {"name": table.stem, "strips": strips, "trials": rows, "words": WORDS}
    data |= {"stepsPerRow": traces.STEPS_PER_ROW}
    about = {"eeg_uv": traces.EEG_UV, "emg_uv": traces.EMG_UV, "view": view}
    page = render("review.html", simulated=session.description.simulated, data=data, **about)
    table.with_suffix(".html").write_text(page, encoding="utf-8")
    return [table.with_suffix(".html")]


def _blank_table(session: Session, codes: list[str]) -> Path:
    """The table for those who would rather type. It gains an empty row for each new trial."""
    tables = review_paths(session.folder, session.description, ".csv")
    table = next((one for one in tables if one.exists()), tables[0])
    table.parent.mkdir(exist_ok=True)
    earlier = read_verdicts(table) if table.exists() else {}
    if (rows := dict.fromkeys(codes, Verdict()) | earlier) != earlier:
        write_csv(table, [COLUMNS, *((name, *verdict) for name, verdict in rows.items())])
    return table
