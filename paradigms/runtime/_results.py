"""Finds what earlier paradigms measured, says which and how old, and turns it into pulses."""

from datetime import datetime
from functools import cached_property
from statistics import NormalDist

import msgspec

from bcicore.errors import UserError
from bcicore.store.history import History, latest
from bcicore.store.results import (
    Calibration,
    Mvc,
    Result,
    Saved,
    SiteCalibration,
    Stored,
    Threshold,
    journal_name,
    save_result,
)
from bcicore.store.session import FORMAT_VERSION
from bcicore.tms.stimulus import Pulse, Side, opposite, percent_of
from hardware.simulated.participant.parameters import DEFAULT_INTENSITY, Parameters
from paradigms.runtime._decisions import Decisions
from paradigms.runtime._run import Run
from paradigms.runtime._tms.doses import COIL, MEASURES, Dose
from paradigms.runtime._which_result import choose_result, matching, subject

_STAND_IN = "the simulated rig's default"


class Results:
    def __init__(self, run: Run, decisions: Decisions) -> None:
        self._run, self._decisions = run, decisions
        self.doubts: list[str] = []  # for the experimenter to acknowledge before the next trial
        self._said: set[str] = set()

    @cached_property
    def _history(self) -> History:
        return History(self._run.folder.parent)

    def coil(self, unit: str) -> str:
        table = self._run.rig.stimulators[unit]
        return f"{table.model} {self._run.changed_coil(unit) or table.coil}".strip()

    def save(self, result: Result, unit: str | None = None) -> None:
        run = self._run
        if isinstance(result, Threshold) and not result.coil and run.rig.stimulators:
            result = msgspec.structs.replace(result, coil=self.coil(unit or "test"))
        origin = run.folder.name, run.rig.name, run.description.simulated
        now = datetime.now().astimezone().isoformat()
        after = tuple(each.name for each in self._every(type(result), **subject(result)))
        try:
            stored = save_result(run.folder, Saved(FORMAT_VERSION, now, *origin, result, after))
        except OSError as error:
            raise UserError(
                f"Cannot save a result in {run.folder}: {error.strerror}. Free some space, then "
                "run the paradigm again with --resume."
            ) from None
        self._history.stored.append(stored)
        run.record(journal_name(stored.path), msgspec.to_builtins(stored.saved))

    def mvcs(self) -> dict[str, float]:
        """Muscle -> its newest sound MVC, for the console's meters."""
        sound = [each for each in self._every(Mvc) if each.saved and not each.problem]
        results = [each.saved.result for each in sound if each.saved]
        newest = {}
        for muscle in dict.fromkeys(each.muscle for each in results if isinstance(each, Mvc)):
            saved = latest(matching(sound, Mvc, {"muscle": muscle}))[-1].saved
            assert saved and isinstance(saved.result, Mvc)
            newest[muscle] = saved.result.value
        return newest

    def find(self, kind: type, what: str, coil: str = "", **fields: object) -> Saved | None:
        for stranger in self._history.strangers:
            self.say(f"{stranger} Nothing in it is used. Move it to its own folder.", True)
        found = self._every(kind, **fields)
        for each in found:
            if each.problem:
                self.say(f"The result {each.name} {each.problem}, so it is not used.", True)
        if not (saved := choose_result(found, what, coil, self._decisions)):
            return None
        measured = datetime.fromisoformat(saved.measured).astimezone()
        age = datetime.now().astimezone() - measured
        hours = age.total_seconds() / 3600
        ago = f"{age.days} days" if hours >= 48 else f"{max(hours, 0):.1f} h"
        doubts = {
            "is from another day": measured.date() != datetime.now().date(),
            "is dated in the future, so a clock was wrong": hours < 0,
            f"was measured on the rig {saved.rig}": saved.rig != self._run.rig.name,
        }
        doubt = " and ".join(text for text, holds in doubts.items() if holds)
        text = f"Using the {what} of {saved.session}, {ago} old."
        self.say(f"{text} It {doubt}." if doubt else text, bool(doubt))
        return saved

    def check_kept(self, kept: Threshold, what: str, coil: str, **fields: object) -> None:
        """A resumed script is told the threshold of then, as its later steps followed from it."""
        own = self._run.folder.name
        others = [e for e in self._every(Threshold, **fields) if e.path.parents[1].name != own]
        ours = [
            e.saved.result for e in self._every(Threshold, **fields) if e not in others and e.saved
        ]
        if kept in ours:
            return
        newest = choose_result(others, what, coil, self._decisions)
        if newest is None or newest.result != kept:
            now = f"{getattr(newest.result, 'value', None)}%" if newest else "unknown"
            text = f"This session began with a {what} of {kept.value}%. It is now {now}."
            self._decisions.require(text, f"keep {kept.value}%", "Start a new session.")

    def say(self, text: str, doubt: bool = False) -> None:
        if text not in self._said:
            self._said.add(text)
            self._run.tell(text, doubt)
            self.doubts += [text] * doubt

    def calibration(self) -> tuple[Calibration, str]:
        """With the session that it comes from."""
        settings = self._run.settings
        if saved := self.find(Calibration, "calibration", side=settings.side):
            assert isinstance(saved.result, Calibration)
            if (size := saved.result.laplacian) != getattr(settings, "laplacian", size):
                raise UserError(
                    f"The calibration was made with the {size} Laplacian. Set laplacian={size}, "
                    "or run calibration again."
                )
            return saved.result, saved.session
        self._need_stand_in(f"calibration of the {settings.side} side", "Run calibration first")
        return _typical_calibration(settings.side), _STAND_IN

    def dose(self, dose: Dose) -> Pulse:
        unit, hemisphere, muscle, measure, percent, override = dose
        fields = {"hemisphere": hemisphere, "muscle": muscle, "measure": measure}
        typed_in = any(
            e.path.parents[1] == self._run.folder for e in self._every(Threshold, **fields)
        )
        coil = self.coil(unit)
        if override is not None and not typed_in:
            return Pulse(unit, override, hemisphere, muscle, f"set by hand{COIL}{coil}")
        fix = "Run tms_setup first, or give the intensity as a setting"
        if saved := self.find(Threshold, dose.what, coil, **fields):
            assert isinstance(saved.result, Threshold)
            value, origin = saved.result.value, saved.session
            if value is None:
                raise UserError(f"{origin} found no {dose.what}. {fix.replace('first', 'again')}.")
            origin += "" if saved.result.coil == coil else ", with another coil"
        else:
            self._need_stand_in(dose.what, fix)
            value, origin = (
                DEFAULT_INTENSITY if measure == "si1mv" else round(Parameters().rmt),
                _STAND_IN,
            )
        basis = f"{percent:g}% of {MEASURES[measure]} {value} ({origin}){COIL}{coil}"
        return Pulse(unit, percent_of(value, percent), hemisphere, muscle, basis)

    def _every(self, kind: type, **fields: object) -> list[Stored]:
        """Nothing measured on a simulated rig is ever used on a real one."""
        simulated = self._run.description.simulated
        found = matching(self._history.stored, kind, fields)
        return [each for each in found if not each.saved or each.saved.simulated == simulated]

    def _need_stand_in(self, what: str, fix: str) -> None:
        if not self._run.description.simulated:
            left_out = "".join(f" {each}" for each in self._history.strangers)
            raise UserError(f"{self._run.folder.parent} has no {what}.{left_out} {fix}.")
        self.say(f"There is no {what}: using {_STAND_IN}.")


def _typical_calibration(side: Side) -> Calibration:
    """About what the typical virtual participant gives: power that is log-normal round its ERD."""

    def spread(median_db: float, sd_db: float) -> tuple[float, ...]:
        shares = (min(max(percent / 100, 0.002), 0.998) for percent in range(101))
        falls = map(NormalDist(median_db, sd_db).inv_cdf, shares)
        return tuple(round(100 * (1 - 10 ** (-fall / 10)), 4) for fall in falls)

    rest = spread(0.4, 2.6)
    contralateral = SiteCalibration((9.0, 11.0), rest, spread(4.7, 3.9))
    ipsilateral = SiteCalibration((9.0, 11.0), rest, spread(1.7, 3.7))
    return Calibration(side, {side: ipsilateral, opposite(side): contralateral})
