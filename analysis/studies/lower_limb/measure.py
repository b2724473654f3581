"""The lower-limb study's measures of one session."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from analysis import measures
from analysis._session import Session
from analysis._study import Tables
from analysis.measures._spectra import Period
from analysis.measures._variance import VarianceMap
from analysis.studies.lower_limb.terms import BETA, PEAKS
from bcicore.signal.streams import Array
from bcicore.store.ledger import TrialRecord

_RINGING = 2.0  # s at each end, in which the narrow filters settle
_FEWEST_TRIALS = 3
_MUSCLE = (35, 45)  # Hz
_TOO_SHORT = 0.5  # a condition with less than this share of the largest one's trials is left out


class _Periods(NamedTuple):
    """In s from the task's onset."""

    reference: Period
    erd: Period
    ers: Period

    @property
    def whole(self) -> Period:
        return self.reference[0], self.ers[1]

    @property
    def padded(self) -> Period:
        return self.reference[0] - _RINGING, self.ers[1] + _RINGING


def measure(session: Session) -> Tables:
    """Only the beta ERD of L and LT, with no bootstrap."""
    rows, periods = [], _periods(session)
    for name, epochs in _epochs(session, periods)[0].items():
        if name in ("L", "LT"):
            found = _variance(session, epochs, periods, band=BETA, resamples=0)
            peak = found.peak(BETA, periods.erd).erd_percent
            rows.append((name, session.side, peak, _muscle(session, epochs, periods)))
    return {"peaks": pd.DataFrame(rows, columns=["block", "side", "beta_erd_percent", "muscle_db"])}


def explore(session: Session, tables: Tables) -> Tables:
    periods, band = _periods(session), (3, min(45, int(session.rate / 2) - 2))
    by_block, reasons = _epochs(session, periods)
    peaks, maps = [], []
    for name, epochs in by_block.items():
        found = _variance(session, epochs, periods, band=band)
        own = {"block": name, "side": session.side, "trials": found.trials}
        peaks.append(
            own | _peaks(found, periods) | {"muscle_db": _muscle(session, epochs, periods)}
        )
        shown = (found.times >= periods.whole[0]) & (found.times <= periods.whole[1])
        cells = found.percent[:, shown], found.significant[:, shown]
        maps.append((name, found.times[shown], found.frequencies, *cells))
    imagined = [one.serial for one in session.records.values() if _is_imagery(one)]
    trials = session.trials[session.trials["serial"].isin(imagined)]
    before = zip(trials["serial"], trials["rejected"], strict=True)
    return {
        "trials": trials.assign(rejected=[reasons.get(serial, why) for serial, why in before]),
        "peaks": pd.DataFrame(peaks) if peaks else tables["peaks"],
        "_maps": pd.DataFrame(
            maps, columns=["block", "times", "frequencies", "percent", "significant"]
        ),
    }


def _is_imagery(trial: TrialRecord) -> bool:
    return trial.info.get("mode") == "imagery"


def _periods(session: Session) -> _Periods:
    """The paper's periods, moved to fit the task's length and cut to what every trial has."""
    values = session.settings
    baseline, task = min(values.get("baseline", 3), 3), values.get("task", 2)
    end = min(values.get("end", [8])[0], task + 6)
    return _Periods((-baseline, -1), (0, min(task + 1.5, end)), (task, end))


def equal_counts(trials: dict[str, list[int]]) -> dict[str, list[int]]:
    """Keep equally many of each condition's trials, evenly spaced: fewer trials give larger peaks.

    A condition that was cut short is left out, so that it does not cost the others their trials.
    """
    needed = max(_FEWEST_TRIALS, _TOO_SHORT * max(map(len, trials.values()), default=0))
    usable = {name: own for name, own in trials.items() if len(own) >= needed}
    count = min(map(len, usable.values()), default=0)
    return {
        name: [own[at] for at in np.linspace(0, len(own) - 1, count).round().astype(int)]
        for name, own in usable.items()
    }


def _epochs(session: Session, periods: _Periods) -> tuple[dict[str, Array], dict[int, str]]:
    """Block -> (trials, samples) at Cz, and why each other imagery trial is left out."""
    row, reasons, epochs = session.channel("Cz"), {}, {}
    clean: dict[str, list[int]] = {}
    for trial in filter(_is_imagery, session.kept()):
        serials = clean.setdefault(trial.block, [])
        stretch = session.eeg(trial, "task", *periods.padded)
        if np.isfinite(stretch.between(*periods.whole)[row]).all():
            # Where the recording begins or ends within the margin, the rest is filled with zeros.
            epochs[trial.serial] = np.nan_to_num(stretch.between(*periods.padded)[row])
            serials.append(trial.serial)
        else:
            reasons[trial.serial] = "Cz over 100 µV, flat or broken"
    used = equal_counts(clean)
    if few := [name for name in clean if name not in used]:
        session.warn(
            f"No map of {', '.join(few)}: it needs {_FEWEST_TRIALS} clean imagery trials, and half "
            "as many as the fullest condition has."
        )
    for name, serials in clean.items():
        why = "to keep the conditions' counts equal" if name in used else "too few in its condition"
        reasons |= dict.fromkeys(set(serials) - set(used.get(name, ())), why)
    return {name: np.array([epochs[one] for one in own]) for name, own in used.items()}, reasons


def muscle_db(trials: Array, rate: float) -> float:
    """The power of (trials, samples) above the beta band, which is mostly muscle, in dB."""
    band = _MUSCLE[0], min(_MUSCLE[1], rate / 2 - 1)
    if band[0] > band[1]:
        return np.nan
    return float(10 * np.log10(measures.band_power(trials, rate, band=band, step=0.5).mean()))


def _muscle(session: Session, epochs: Array, periods: _Periods) -> float:
    """From the start of the reference period to the end of the search for ERD."""
    first, last = (
        round((t - periods.padded[0]) * session.rate)
        for t in (periods.reference[0], periods.erd[1])
    )
    return muscle_db(epochs[:, first:last], session.rate)


def _variance(session: Session, epochs: Array, periods: _Periods, **options: Any) -> VarianceMap:
    return measures.inter_trial_variance(
        epochs, session.rate, periods.padded[0], reference=periods.reference, **options
    )


def _peaks(found: VarianceMap, periods: _Periods) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for name, kind in PEAKS.items():
        where = kind.band, periods.ers if kind.rebound else periods.erd, kind.rebound
        peak, sign = found.peak(*where), -1 if kind.rebound else 1
        cell = np.ix_(found.frequencies == peak.frequency, found.times == peak.time)
        row |= {
            f"{name}_percent": sign * peak.erd_percent,
            f"{name}_chance_percent": sign * found.chance(*where),
            f"{name}_hz": peak.frequency,
            f"{name}_latency_s": peak.time,
            f"{name}_significant": bool(found.significant[cell].all()),
        }
    return row
