"""What the experimenter can change while a session is paused, or between blocks."""

from bcicore.engine import messages as m
from bcicore.errors import UserError
from bcicore.store.results import Threshold
from paradigms.runtime._results import Results
from paradigms.runtime._run import Run
from paradigms.runtime._sites import Tracker
from paradigms.runtime._stage.stage import Aborted
from paradigms.runtime._tms.doses import Doses

REDO, SKIP = "Redo this block", "Skip the rest of this block"
_BACK = "Go back"
_STOP = "Stop here, to resume later (as after a new calibration or tms_setup)"


class Menu:
    def __init__(self, run: Run, tracker: Tracker, results: Results, doses: Doses) -> None:
        self._doses = doses
        self._run, self._prompts, self._tracker, self._results = run, run.prompts, tracker, results

    def open(self, *offered: str) -> str | None:
        """Gives REDO or SKIP if one was offered and chosen. Everything else is done here."""
        items = {
            "Add a note": lambda: self._note(adverse=False),
            "Record an adverse event": lambda: self._note(adverse=True),
            "Drop a bad channel": self._drop,
        }
        if self._doses.given:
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
            self._run.stage.send(m.Note(text, adverse))

    def _drop(self) -> None:
        if name := self._prompts.text("Which channel should be left out from now on?"):
            self._tracker.drop(name)
            self._run.tell(f"{name} is left out from now on.")

    def _threshold(self) -> None:
        doses = {dose.what: dose for dose, _ in self._doses.given.values()}
        what = self._prompts.pick("Which threshold?", [_BACK, *doses])
        if what == _BACK:
            return
        unit, hemisphere, muscle, measure, *_ = doses[what]
        typed = self._prompts.text(f"{what}, in % of maximum output:").removesuffix("%").strip()
        if not (typed.isdecimal() and 1 <= int(typed) <= 100):
            raise UserError(f"{typed!r} is not a whole number from 1 to 100.")
        self._results.save(Threshold(hemisphere, muscle, measure, int(typed), "typed in"), unit)
        self._doses.typed_in(doses[what])
        self._run.tell(f"{what} is now {typed}%.")

    def _coil(self) -> None:
        unit = self._prompts.pick("On which unit?", [_BACK, *self._run.setup.wiring.units])
        if unit != _BACK and (name := self._prompts.text("What is the new coil called?")):
            self._run.change(f"coil of {unit}", name)
            self._run.tell(f"The {unit} unit has the coil {name} from now on.")
