"""The EEG of both shoulder and finger experiments: ERD in dB, by region, and its laterality."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from analysis import measures
from analysis._session import Session, timing
from analysis._session.stretch import Stretch
from analysis._study import Tables
from analysis.measures._erd import ErdMap, mean_of_known
from analysis.measures._spectra import Period
from analysis.studies._shared import erd_maps
from analysis.studies._shared.blinks import find_blinks
from analysis.studies._shared.erd_maps import ROLES
from analysis.studies._shared.occipital import (
    LARGE_ALPHA,
    occipital_alpha,
    occipital_rows,
    with_large_alpha,
)
from bcicore.signal.streams import Array
from bcicore.store.ledger import TrialRecord

LIMBS = ("finger", "shoulder")
REGIONS = ("frontal", "central", "posterior", "occipital")
ERD_COLUMNS = [f"{role}_erd_db" for role in ROLES]

_PASSBAND = (5, 70)
_BAND, _TAPER = (8, 13), "hamming"
_PERIOD = (2.0, 4.0)  # s from Go
_ICA_TRIALS = 40


def measure_limbs(
    session: Session, trials: pd.DataFrame, limbs: dict[str, list[TrialRecord]], phase: str
) -> Tables:
    """`limbs` holds each limb's kept trials with the task, which is in `phase`.

    The table `_before` has every channel's ERD in dB in the second before each pulse.
    """
    every = [one for own in limbs.values() for one in own]
    spread = {one.serial for one in every[:: max(1, -(-len(every) // _ICA_TRIALS))]}
    occipital, alpha = occipital_rows(session), {}

    # The trials are read twice and never held together, as 128 channels would fill the memory.
    def for_ica() -> Iterator[Stretch]:
        for trial in every:
            stretch = _read(session, trial, phase)
            alpha[trial.serial] = occipital_alpha(stretch, occipital)
            if trial.serial in spread:
                yield stretch

    blinks = find_blinks(session, for_ica())
    lost = dict.fromkeys(with_large_alpha(alpha), LARGE_ALPHA)
    limbs = {limb: [one for one in own if one.serial not in lost] for limb, own in limbs.items()}
    centres, before = erd_maps.centres(session), []

    def cleaned(own: list[TrialRecord]) -> Iterator[Stretch]:
        for trial in own:
            stretch = blinks.removed(_read(session, trial, phase))
            stretch = replace(stretch, data=measures.common_average(stretch.data))
            lost[trial.serial] = erd_maps.LOST if erd_maps.is_lost(stretch, centres) else ""
            if trial.fired and not lost[trial.serial]:
                before.append((trial.serial, _last_second(stretch, _rest(trial, phase))))
            yield stretch

    rows, maps = [], []
    for limb, own in limbs.items():
        if not own:
            continue
        longest = max(_length(one, phase) for one in own)
        period = _period(session, longest)
        # With pulses, stop here: later windows have ever fewer trials, as each ends at its pulse.
        end = period[1] if any(one.fired for one in own) else longest
        found = erd_maps.erd_over(session, cleaned(own), _rest(own[0], phase), end, _TAPER)
        erd = _band_erd(found, period)
        rows += [(limb, *row, len(blinks.filters)) for row in _by_region(session, erd)]
        maps.append({"limb": limb} | erd_maps.map_row(session, found, erd, found.db[centres]))
    columns = ["limb", "region", *ERD_COLUMNS, "laterality", "region_channels", "blink_components"]
    return {
        "trials": trials.assign(eeg_rejected=[lost.get(one) for one in trials["serial"]]),
        "regions": pd.DataFrame(rows, columns=columns),
        "_maps": pd.DataFrame(maps, columns=None if maps else ["limb"]),
        "_before": pd.DataFrame(before, columns=["serial", "erd_db"]),
    }


def _rest(trial: TrialRecord, phase: str) -> Period:
    """The online baseline, or else the last 2 s of the rest. In s from Go."""
    rest = trial.phases["rest"]
    end = rest.onset + rest.duration - trial.phases[phase].onset
    return timing.baseline(trial, phase) or (end - min(2.0, rest.duration), end)


def _length(trial: TrialRecord, phase: str) -> float:
    """The task's duration in s, up to the pulse if there was one."""
    shown = trial.phases[phase]
    pulses = [time - shown.onset - timing.GUARD for time in timing.discharges(trial)]
    return min([shown.duration, *pulses])


def _period(session: Session, longest: float) -> Period:
    if longest >= _PERIOD[1]:
        return _PERIOD
    session.warn("The task ended before 4 s, so its last 2 s are used in place of 2–4 s.")
    return max(0.0, longest - 2), longest


def _read(session: Session, trial: TrialRecord, phase: str) -> Stretch:
    """Read with no amplitude limit: the 100 µV rule is applied after blinks are removed."""
    # A pulse at the very end of the phase may be given just after it.
    end = trial.phases[phase].duration + 1.0 * trial.fired
    start = _rest(trial, phase)[0] - 0.05
    return session.eeg(trial, phase, start, end, passband=_PASSBAND, limit=None)


def _band_erd(found: ErdMap, period: Period) -> Array:
    return measures.erd_db(*found.powers(_BAND, period))


def _last_second(stretch: Stretch, rest: Period) -> Array:
    parts = stretch.between(*rest), stretch.last(1.0)
    powers = (measures.band_power(one, stretch.rate, band=_BAND, taper=_TAPER) for one in parts)
    return measures.erd_db(*powers)


def _by_region(session: Session, erd: Array) -> Iterator[tuple[str, float, float, float, str]]:
    groups = measures.regions(session.labels, session.cap)
    for region in REGIONS:
        sides = [groups[f"{region}_{getattr(session, role)}"] for role in ROLES]
        contra, ipsi = (
            float(mean_of_known(erd[[session.labels.index(label) for label in group]]))
            for group in sides
        )
        channels = " / ".join(" ".join(group) for group in sides)
        yield region, contra, ipsi, float(measures.laterality_db(contra, ipsi)), channels
