"""The pages on which a person judges trials without knowing their condition."""

import sys
from pathlib import Path
from statistics import median

import numpy as np

from analysis._report.html import render
from analysis._session import Session, load_session, timing
from analysis._session.copies import choose_sessions
from analysis._session.decisions import code, decisions, review_paths
from bcicore.errors import UserError
from bcicore.signal.streams import Array
from bcicore.store.derived.tables import write_csv
from bcicore.store.ledger import TrialRecord

_BEFORE_PULSE = 3.0  # s; the signal after a pulse would reveal which kind it was
_EEG_UV, _EMG_UV, _ROW, _WIDTH = 100, 200, 20, 600
_CHANNELS, _MUSCLES = 5, 2


def write_review_pages(path: Path) -> list[Path]:
    """A page and a table for each session, in STUDY/review. Earlier decisions are kept."""
    pages = []
    folders, left_out = choose_sessions(path)
    for folder in folders:
        try:
            pages += _write(load_session(folder))
        except (UserError, OSError) as error:
            left_out[folder] = str(error)
    for folder, why in left_out.items():
        print(f"Left out {folder.parent.name}/{folder.name}. {why}", file=sys.stderr)
    if not pages:
        raise UserError(f"No session in {path} has trials that can be reviewed.")
    return pages


def _write(session: Session) -> list[Path]:
    trials = [one for one in session.records.values() if one.usable and one.phases]
    trials = [one for one in trials if not session.damage.reason(one)]
    if not trials:
        return []
    tables = review_paths(session.folder, session.description, ".csv")
    table = next((one for one in tables if one.exists()), tables[0])
    table.parent.mkdir(exist_ok=True)
    coded = dict(sorted((code(session.description, one.serial), one) for one in trials))
    earlier = decisions(table)
    decided = dict.fromkeys(coded, ("", "")) | earlier
    if decided != earlier:
        write_csv(table, [("code", "decision", "note"), *((k, *v) for k, v in decided.items())])
    pulses = [time for one in trials if (time := _pulse_after(one)) is not None]
    length = min(sum(shown.duration for shown in one.phases.values()) for one in trials)
    rows = []
    for name, trial in coded.items():
        period = 0.0, length
        if pulses:
            end = (_pulse_after(trial) or median(pulses)) - timing.GUARD
            period = end - _BEFORE_PULSE, end
        decision, note = decided[name]
        traces = _traces(session, trial, period)
        rows.append({"code": name, "decision": decision, "note": note, "traces": traces})
    span = f"the {_BEFORE_PULSE:g} s before its pulse" if pulses else f"its first {length:g} s"
    about = {"span": span, "eeg_uv": _EEG_UV, "emg_uv": _EMG_UV, "table": table.name}
    page = render("review.html", simulated=session.description.simulated, trials=rows, **about)
    table.with_suffix(".html").write_text(page, encoding="utf-8")
    return [table.with_suffix(".html")]


def _pulse_after(trial: TrialRecord) -> float | None:
    """The time of the trial's pulse in s from the trial's start; None if it had none."""
    pulse = timing.onset(trial, timing.PULSE)
    return None if pulse is None else pulse - next(iter(trial.phases.values())).onset


def _traces(
    session: Session, trial: TrialRecord, period: tuple[float, float]
) -> list[tuple[str, str]]:
    """The tracked channels, then the other channels and the muscles with the largest range."""
    event = next(iter(trial.phases))
    rows = session.eeg(trial, event, *period, limit=None).data
    eeg = dict(zip(session.labels, rows, strict=True))
    sites = trial.tracking.sites if trial.tracking else ()
    centres = [max(site.weights, key=site.weights.__getitem__) for site in sites[:2]]
    channels = list(dict.fromkeys([*(one for one in centres if one in eeg), *_largest(eeg)]))
    muscles = [name for name in session.description.setup.muscles if name != "force"]
    emg = {name: session.emg(trial, name, event, *period).data[0] for name in muscles}
    return [
        *((label, _points(eeg[label], _EEG_UV)) for label in channels[:_CHANNELS]),
        *((name, _points(emg[name], _EMG_UV)) for name in _largest(emg)[:_MUSCLES]),
    ]


def _largest(traces: dict[str, Array]) -> list[str]:
    sizes = {name: np.ptp(one) for name, one in traces.items() if one.size}
    return sorted((name for name in sizes if np.isfinite(sizes[name])), key=lambda n: -sizes[n])


def _points(trace: Array, spacing: float) -> str:
    """SVG points. Each pixel column gets its lowest and highest value, so no spike is lost."""
    if len(trace) < 2 or not np.isfinite(trace).all():
        return ""
    heights = (np.median(trace) - trace) * _ROW / spacing
    starts = np.unique(np.linspace(0, len(trace), _WIDTH // 2, endpoint=False).astype(int))
    low, high = np.minimum.reduceat(heights, starts), np.maximum.reduceat(heights, starts)
    rising = np.diff(heights[starts], append=heights[-1]) > 0
    ys = np.column_stack([np.where(rising, low, high), np.where(rising, high, low)]).ravel()
    xs = np.linspace(0, _WIDTH, len(ys), endpoint=False)
    return " ".join(f"{x:.0f},{y:.1f}" for x, y in zip(xs, ys, strict=True))
