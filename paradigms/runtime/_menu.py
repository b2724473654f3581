"""What the experimenter can change while a session is paused, or between blocks."""

from dataclasses import dataclass

from bcicore.engine import messages as m
from bcicore.errors import UserError
from bcicore.store.results import Threshold
from bcicore.tms.stimulus import percent_of
from bcicore.tms.units import Wiring
from paradigms._loop.channel import Channel
from paradigms.runtime._eeg.sites import Tracker
from paradigms.runtime._record.changes import Changes
from paradigms.runtime._results.results import TYPED_IN, Results
from paradigms.runtime._stage.keys import Aborted
from paradigms.runtime._stage.notices import Notices
from paradigms.runtime._stage.prompts import Prompts
from paradigms.runtime._tms.doses import Doses

_BACK = "Go back"
_STOP = "Stop here, to resume later (as after a new calibration or tms_setup)"


@dataclass(eq=False, repr=False)
class Menu:
    _wiring: Wiring
    _channel: Channel
    _prompts: Prompts
    _notices: Notices
    _changes: Changes
    _tracker: Tracker
    _results: Results
    _doses: Doses

    def open(self, *offered: str) -> str | None:
        """Gives REDO or SKIP if one was offered and chosen. Everything else is done here."""
        items = {
            "Add a note": lambda: self._note(adverse=False),
            "Record an adverse event": lambda: self._note(adverse=True),
            "Drop a bad channel": self._drop,
        }
        if self._doses.thresholds:
            items |= {"Type in a new threshold": self._threshold, "Change a coil": self._coil}
        choice = self._prompts.pick("Menu", [_BACK, *items, *offered, _STOP])
        if choice == _STOP:
            raise Aborted
        if choice in items:
            try:
                items[choice]()
            except UserError as error:
                self._prompts.key(f"Nothing was changed. {error}", {"start": "go on"}, "start")
        return choice if choice in offered else None

    def _note(self, adverse: bool) -> None:
        question = "Signs, duration, action taken and outcome:" if adverse else "Note:"
        if text := self._prompts.text(question):
            self._channel.send(m.Note(text, adverse))

    def _drop(self) -> None:
        if name := self._prompts.text("Which channel should be left out from now on?"):
            self._tracker.drop(name)
            self._notices.tell(f"{name} is left out from now on.")

    def _threshold(self) -> None:
        doses = self._doses.thresholds
        what = self._prompts.pick("Which threshold?", [_BACK, *doses])
        if what == _BACK:
            return
        unit, hemisphere, muscle, measure, *_ = doses[what]
        typed = self._prompts.text(f"{what}, in % of maximum output:").removesuffix("%").strip()
        if not (typed.isdecimal() and 1 <= int(typed) <= 100):
            raise UserError(f"{typed!r} is not a whole number from 1 to 100.")
        for dose in self._doses.resting_on(what):
            needed = percent_of(int(typed), dose.percent)
            if needed > (ceiling := self._wiring.units[dose.unit].ceiling):
                raise UserError(
                    f"{dose.percent:g}% of {typed} is {needed}%, but the {dose.unit} unit's "
                    f"ceiling is {ceiling}%. Check the number."
                )
        self._results.save(Threshold(hemisphere, muscle, measure, int(typed), TYPED_IN), unit)
        self._doses.typed_in(doses[what])
        self._notices.tell(f"{what} is now {typed}%.")

    def _coil(self) -> None:
        unit = self._prompts.pick("On which unit?", [_BACK, *self._wiring.units])
        if unit != _BACK and (name := self._prompts.text("What is the new coil called?")):
            self._changes.change_coil(unit, name)
            self._notices.tell(f"The {unit} unit has the coil {name} from now on.")
