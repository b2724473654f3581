"""What the user says about the recordings, checked before any file is read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from analysis.measures._spectra import Period
from bcicore.errors import UserError
from bcicore.tms.stimulus import Side

IMPORTED = "imported"  # the paradigm of every imported session, and the study of most
SHOULDER, LOWER_LIMB, COHERENCE = "shoulder_finger_execution", "lower_limb", "coherence"

# By study: the rest and the task, in s from the cue, if the user gives none.
_PERIODS: dict[str, tuple[Period, Period]] = {
    IMPORTED: ((-2, 0), (1, 4)),
    SHOULDER: ((-2, 0), (0, 4)),
    LOWER_LIMB: ((-3, 0), (0, 2)),
    COHERENCE: ((-2, 0), (0, 28)),
}
_CONDITIONS = {
    SHOULDER: ("finger", "shoulder"),
    LOWER_LIMB: ("F", "FS", "L", "LT"),
    COHERENCE: ("contraction", "imagery", "rest"),
}
_LONGEST_PERIOD = 600  # s
_LONGEST_NAME = 40


@dataclass(frozen=True)
class ImportOptions:
    """The options of `erdloop import`."""

    conditions: dict[str, str]  # by the event's label
    study: str = IMPORTED
    given_rest: Period | None = None
    given_task: Period | None = None
    side: Side | None = None
    mains: float | None = None
    cap: str | None = None
    bad: tuple[str, ...] = ()
    emg: str | None = None  # the muscle's channel, for coherence
    level: float | None = None  # % of MVC, for coherence
    stream: str | None = None
    unit: str | None = None
    labels: tuple[str, ...] = ()

    @property
    def rest(self) -> Period:
        return self.given_rest or default_periods(self.study)[0]

    @property
    def task(self) -> Period:
        return self.given_task or default_periods(self.study)[1]


def default_periods(study: str) -> tuple[Period, Period]:
    """The rest and the task, in s from the cue."""
    return _PERIODS[study]


def parse_events(events: Sequence[str]) -> dict[str, str]:
    """Label -> condition, from texts such as "T1=left". A label alone is its own condition."""
    found: dict[str, str] = {}
    for text in events:
        label, _, condition = text.rpartition("=") if "=" in text else (text, "", text)
        label, condition = label.strip(), " ".join(condition.split())
        if not label or not 0 < len(condition) <= _LONGEST_NAME:
            raise UserError(
                f"Cannot use --event {text[:60]!r}. Give a marker and a name of up to "
                f"{_LONGEST_NAME} letters for its condition, such as --event T1=left."
            )
        same = (one for one in found.values() if one.casefold() == condition.casefold())
        condition = next(same, condition)
        if found.setdefault(label, condition) != condition:
            raise UserError(f"--event gives {label!r} two conditions. Keep one.")
    return found


def checked(options: ImportOptions) -> ImportOptions:
    """The options, with conditions spelt as their study does."""
    if options.study not in _PERIODS:
        raise UserError(
            f"Imported recordings cannot be analysed as {options.study[:60]!r}. Give --as with one "
            f"of {', '.join(_CONDITIONS)}, or leave it out. Other studies need feedback or TMS."
        )
    if options.mains not in (None, 50, 60):
        raise UserError("Give --mains 50 or --mains 60.")
    _check_periods(options)
    if options.study == COHERENCE:
        if not options.emg or options.level is None or not 0 < options.level <= 100:
            raise UserError(
                "--as coherence needs the muscle's channel, and the contraction's level in % of "
                "the maximum. For example: --emg TA --level 30."
            )
    elif options.emg or options.level is not None:
        raise UserError("--emg and --level are only for --as coherence. Leave them out.")
    if options.study == SHOULDER and not options.side:
        raise UserError(f"--as {SHOULDER} needs the side that moved: --side left or --side right.")
    spelt = {label: _spelt(name, options.study) for label, name in options.conditions.items()}
    return replace(options, conditions=spelt)


def _check_periods(options: ImportOptions) -> None:
    rest, task, study = options.rest, options.task, options.study
    if not all(math.isfinite(time) and abs(time) <= _LONGEST_PERIOD for time in (*rest, *task)):
        raise UserError(f"Give --rest and --task in seconds, within {_LONGEST_PERIOD} of the cue.")
    if not rest[0] + 1 <= rest[1] <= 0 <= task[0] <= task[1] - 1:
        raise UserError(
            "The rest must end by the cue, the task must not begin before it, and each must last "
            "1 s or more. Give them in seconds from the cue: --rest -2 0 --task 1 4."
        )
    if study in (SHOULDER, LOWER_LIMB) and task[0]:
        raise UserError(
            f"--as {study} chooses its own period within the task. Give the whole task, from the "
            f"cue on: --task 0 {task[1]:g}."
        )
    if study == LOWER_LIMB and (rest[0] > -2 or rest[1] < -1):
        raise UserError(
            f"--as {study} compares with the rest up to 1 s before the cue, and needs 1 s of "
            "that. Give --rest -3 0, or at least --rest -2 0."
        )


def _spelt(condition: str, study: str) -> str:
    known = _CONDITIONS.get(study, (condition,))
    for name in known:
        if name.casefold() == condition.casefold():
            return name
    raise UserError(
        f"--as {study} has no condition {condition!r}. Give each --event one of: "
        f"{', '.join(known)}."
    )
