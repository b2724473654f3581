"""Finds what earlier paradigms measured, says which and how old, and turns it into pulses."""

from datetime import datetime
from statistics import NormalDist
from typing import Any

import msgspec

from bcicore.errors import UserError
from bcicore.store.results import (
    Calibration,
    Result,
    Saved,
    SiteCalibration,
    Threshold,
    read_results,
    save_result,
)
from bcicore.store.session import FORMAT_VERSION
from bcicore.tms.stimulus import Pulse, Side, opposite, percent_of
from hardware.simulated.parameters import DEFAULT_INTENSITY, Parameters
from paradigms.runtime._run import Run

MEASURES = {"rmt": "RMT", "si1mv": "SI1mV"}
_STAND_IN = "the simulated rig's default"


class Results:
    def __init__(self, run: Run) -> None:
        self._run = run
        self.doubts: list[str] = []  # for the experimenter to acknowledge before the next trial
        self.doses: dict[str, tuple[str, Side, str, Any]] = {}  # those that the script asked for
        self._said: set[str] = set()

    def coil(self, unit: str) -> str:
        table = self._run.rig.stimulators[unit]
        return f"{table.model} {self._run.changed_coil(unit) or table.coil}".strip()

    def save(self, result: Result, unit: str | None = None) -> None:
        run = self._run
        if isinstance(result, Threshold) and not result.coil and run.rig.stimulators:
            result = msgspec.structs.replace(result, coil=self.coil(unit or "test"))
        origin = run.folder.name, run.rig.name, run.description.simulated
        now = datetime.now().astimezone().isoformat()
        try:
            save_result(run.folder, Saved(FORMAT_VERSION, now, *origin, result))
        except OSError as error:
            raise UserError(
                f"Cannot save a result in {run.folder}: {error.strerror}. Free some space, then "
                "run the paradigm again with --resume."
            ) from None

    def every(self, kind: type, **fields: object) -> list[Saved]:
        """Oldest first. Nothing measured on a simulated rig is ever used on a real one."""
        return [
            saved
            for saved in read_results(self._run.folder.parent)
            if isinstance(saved.result, kind) and saved.simulated == self._run.description.simulated
            if all(getattr(saved.result, name) == value for name, value in fields.items())
        ]

    def find(self, kind: type, what: str, coil: str = "", **fields: object) -> Saved | None:
        found = self.every(kind, **fields)
        same_coil = [saved for saved in found if getattr(saved.result, "coil", "") == coil]
        if not found:
            return None
        saved = (same_coil or found)[-1]
        measured = datetime.fromisoformat(saved.measured).astimezone()
        age = datetime.now().astimezone() - measured
        hours = age.total_seconds() / 3600
        ago = f"{age.days} days" if hours >= 48 else f"{hours:.1f} h"
        doubts = {
            "is from another day": measured.date() != datetime.now().date(),
            f"was measured on the rig {saved.rig}": saved.rig != self._run.rig.name,
            f"was measured with another coil ({getattr(saved.result, 'coil', '')})": not same_coil,
        }
        doubt = " and ".join(text for text, holds in doubts.items() if holds)
        text = f"Using the {what} of {saved.session}, {ago} old."
        self.say(f"{text} It {doubt}." if doubt else text, bool(doubt))
        return saved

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

    def dose(
        self,
        unit: str,
        hemisphere: Side,
        muscle: str,
        measure: str,
        percent: float,
        given: int | None,
    ) -> Pulse:
        what = f"{MEASURES[measure]} of {muscle} from the {hemisphere} hemisphere"
        fields = {"hemisphere": hemisphere, "muscle": muscle, "measure": measure}
        typed_in = any(s.session == self._run.folder.name for s in self.every(Threshold, **fields))
        coil = self.coil(unit)
        if given is not None and not typed_in:
            return Pulse(unit, given, hemisphere, muscle, f"set by hand; coil {coil}")
        fix = "Run tms_setup first, or give the intensity as a setting"
        if saved := self.find(Threshold, what, coil, **fields):
            assert isinstance(saved.result, Threshold)
            value, origin = saved.result.value, saved.session
            if value is None:
                raise UserError(f"{origin} found no {what}. {fix.replace('first', 'again')}.")
        else:
            self._need_stand_in(what, fix)
            value, origin = (
                DEFAULT_INTENSITY if measure == "si1mv" else round(Parameters().rmt),
                _STAND_IN,
            )
        basis = f"{percent:g}% of {MEASURES[measure]} {value} ({origin}); coil {coil}"
        return Pulse(unit, percent_of(value, percent), hemisphere, muscle, basis)

    def _need_stand_in(self, what: str, fix: str) -> None:
        if not self._run.description.simulated:
            raise UserError(f"{self._run.folder.parent} has no {what}. {fix}.")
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
