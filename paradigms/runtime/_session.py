"""What a paradigm's `run` is given."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np

from bcicore.errors import UserError
from bcicore.signal.spectra import Band
from bcicore.store.ledger import TrialRecord
from bcicore.store.results import Calibration, Mvc, Result, Threshold
from bcicore.tms.emg.mep import TIMING_RATE
from bcicore.tms.stimulus import Pulse, Side, Stimulus
from paradigms.displays import Cross, Display, Message
from paradigms.runtime._answer_names import found_name
from paradigms.runtime._block import Block, Plan, claim, instruct, recorded_name
from paradigms.runtime._procedure import Procedure
from paradigms.runtime._run import Run, cells
from paradigms.runtime._sites import Site
from paradigms.runtime._tms.coil_check import check_coils
from paradigms.runtime._tms.doses import Dose
from paradigms.runtime._tms.gate import Gate
from paradigms.runtime._tms.limits import block_envelope, check_pulse, envelope_of
from paradigms.runtime._yoke import Yoke

Item = TypeVar("Item")
Measured = TypeVar("Measured", Calibration, Threshold, Mvc)
_ANOTHER_DAY = (
    "This session was last run on another day, {}. A block that has begun keeps the "
    "calibration of then, and earlier answers stand."
)


class Session:
    """Every call that waits keeps drawing, and every answer is journalled.

    To resume, the script runs again from the top: it gets the same answers and skips what is
    done. So take chance from `random`, and anything else that can change through `remember`.
    """

    def __init__(self, run: Run, gate: Gate, yoke: Yoke | None) -> None:
        self.participant: str = run.description.participant
        self.folder: Path = run.folder
        self.simulated: bool = run.description.simulated
        self.muscles: tuple[str, ...] = tuple(run.setup.muscles)  # and "force", if the rig has it
        self.ceilings: dict[str, int] = {
            u: own.ceiling for u, own in run.setup.wiring.units.items()
        }
        self._run, self._gate, self._yoke = run, gate, yoke
        self._procedure: Procedure | None = None
        self._opened = False

    def random(self, *keys: object) -> np.random.Generator:
        """The same seed and keys always give the same numbers."""
        return self._run.random(*keys)

    def shuffled(self, items: Sequence[Item], *keys: object) -> list[Item]:
        return [items[index] for index in self.random(*keys).permutation(len(items))]

    def remember(self, name: str, find: Callable[[], Any]) -> Any:
        """What `find` gives, as plain JSON values; or what it gave before the session resumed."""
        return self._run.remember(name, find)

    def has_channel(self, name: str) -> bool:
        """Whether the cap has this channel or position, and it is not marked bad."""
        return self._gate.tracker.usable(name)

    def track(
        self,
        sites: Sequence[Site],
        *,
        passband: Band = (1.0, 70.0),
        window: float = 1.0,
        smoothing: int = 1,
    ) -> None:
        """Compute each site's power every 100 ms over `window` s, as a mean of `smoothing`."""
        self._gate.tracker.track(sites, passband, window, smoothing)

    def load(self, kind: type[Measured], **fields: object) -> Measured:
        """The participant's newest result with these fields. Call it anew for each block."""
        if kind is Calibration:
            found, origin = self._run.remember(
                "calibration", self._gate.results.calibration, tuple[Calibration, str], True
            )
            self._run.columns["calibration"] = origin
            return found
        if (found := self.find(kind, **fields)) is None:
            raise UserError(f"{self.folder.parent} has no {_what(kind, fields)}. Run tms_setup.")
        return found

    def find(
        self, kind: type[Measured], unit: object = "test", **fields: object
    ) -> Measured | None:
        """As `load`, but None if nothing has been measured. A threshold is for `unit`'s coil."""
        results, what = self._gate.results, _what(kind, fields)
        coil = results.coil(str(unit)) if kind is Threshold and unit in self.ceilings else ""

        def newest() -> Result | None:
            saved = results.find(kind, what, coil, **fields)
            return saved.result if saved else None

        name = found_name(kind, fields)
        told_before = self._run.next_answer(name) in self._run.answers
        found = self._run.remember(name, newest, kind | None, True)
        if told_before and isinstance(found, Threshold):
            results.check_kept(found, what, coil, **fields)
        return found

    def save(self, result: Result, unit: str | None = None) -> None:
        """Keep it for later paradigms. A threshold belongs to the coil of `unit`, or the test's."""
        self._run.remember("saved", lambda: self._gate.results.save(result, unit))

    def dose(
        self,
        unit: str,
        hemisphere: Side,
        muscle: str,
        measure: Literal["rmt", "si1mv"] = "rmt",
        percent: float = 100,
        override: int | None = None,
    ) -> Pulse:
        """A pulse at `percent` of the newest threshold, or at `override` % of maximum output."""
        results, setup = self._gate.results, self._run.setup
        if not self.ceilings:
            return Pulse(unit, 0, hemisphere, muscle)  # feedback only: it goes nowhere
        self._run.rig.wiring([unit])  # explains a unit that the rig lacks
        if muscle not in self.muscles:
            results.say(f"The rig has no {muscle}, so its MEPs will not be measured.", True)
        elif (rate := setup.streams[setup.muscles[muscle][0]].rate) < TIMING_RATE:
            results.say(f"EMG at {rate:g} Hz is too slow to time an MEP, and shrinks it.", True)
        dose = Dose(unit, hemisphere, muscle, measure, percent, override)
        key = self._run.next_answer(dose.code)
        pulse = self._run.remember(dose.code, lambda: results.dose(dose), Pulse, True)
        check_pulse(pulse, setup.wiring)
        if news := self._gate.doses.give(key, dose, pulse):
            results.say(news, True)
        return pulse

    def block(
        self,
        name: str,
        plan: int | Sequence[Any],
        *,
        instructions: str = "",
        stimuli: Sequence[Stimulus] = (),
        limb: str = "finger",
        replacements: int = 0,
        replace: Callable[[TrialRecord], bool] = lambda record: not record.usable,
    ) -> Block:
        """`plan` is a number of trials, or one item for each: a condition, or a dict of columns.

        `stimuli` are all that its trials may give; the experimenter arms for these and no others.
        Up to `replacements` trials are added at the end, for those that `replace` picks.
        """
        items = [name] * plan if isinstance(plan, int) else list(plan)
        envelope = None
        if stimuli and self.ceilings:
            envelope = block_envelope(stimuli, self._run.setup.wiring, len(items) + replacements)
        whole = Plan(items, instructions, envelope, limb, replacements, replace)
        return Block(self._gate, name, whole, self._open, self._yoke)

    def can_give(self, stimulus: Stimulus) -> bool:
        """Whether its units are connected, and the rig's triggers can fire just those."""
        try:
            envelope_of([stimulus], self._run.setup.wiring, 1)
        except UserError:
            return False
        return True

    def procedure(
        self, name: str, stimuli: Sequence[Stimulus], pulses: int, largest_step: int | None = None
    ) -> Procedure:
        """A `with` block for `pulse`. `stimuli` span its intensities, the first being the start."""
        claim(self._gate, name)
        envelope = envelope_of(stimuli, self._run.setup.wiring, pulses, largest_step)
        self._open()
        self._procedure = Procedure(
            self._gate, recorded_name(self._gate, name), envelope, 1, stimuli
        )
        return self._procedure

    def prepare(self, stimulus: Stimulus, display: Display | None = None) -> None:
        """In a procedure: have the units armed, set and charged, ready for a manual pulse."""
        self._in_procedure()._prepare(stimulus, display or Cross())

    def pulse(
        self,
        stimulus: Stimulus,
        display: Display | None = None,
        *,
        manual: bool = False,
        jitter: float = 1.0,
        condition: str = "",
        **columns: object,
    ) -> TrialRecord:
        """In a procedure: one pulse as a trial of its own, with its outcome and MEPs.

        It comes up to `jitter` s after the units are ready. A `manual` one comes at once or not
        at all, so `prepare` it and then wait for the key.
        """
        how = display or Cross(), manual, jitter, condition, cells(columns)
        return self._in_procedure()._pulse(stimulus, *how)

    def preload(self, display: Display) -> None:
        """Build a display that is slow to build, such as a video, ahead of its block."""
        self._run.stage.prepared(display)

    def instruct(self, text: str) -> None:
        """Show the participant a text until the start key is pressed."""
        self._interact("instructions", lambda: instruct(self._gate, text))

    def rest(self, seconds: float) -> None:
        """A break, which the start key cuts short. It disarms."""

        def take_break() -> None:
            prompts, keys = self._run.prompts, {"start": "end the break early"}
            display = Message(self._run.settings.say("break"), prompts.key_help(keys))
            prompts.key(f"A break of {seconds:.0f} s.", keys, display=display, seconds=seconds)

        self._interact("break", take_break)

    def choose(
        self,
        text: str,
        keys: Mapping[str, str],
        *,
        auto: str | None = None,
        seconds: float = math.inf,
        showing: str | None = None,
    ) -> str | None:
        """Ask the experimenter for one of `keys`, which maps the rig's actions to their meaning.

        None if `seconds` pass first. --auto presses `auto`; by default it lets a time limit
        run out, and otherwise presses the first key. With `showing`, the participant reads that,
        and `text` goes into the small print.
        """
        if unknown := keys.keys() - self._run.rig.keys.keys():
            raise UserError(f"{unknown.pop()} is no key. Use: {', '.join(self._run.rig.keys)}.")
        expected = auto or (next(iter(keys)) if seconds == math.inf else None)
        prompts = self._run.prompts
        display = None if showing is None else Message(showing, f"{text}\n{prompts.key_help(keys)}")
        return self._interact(
            "key",
            lambda: prompts.key(text, keys, expected, display=display, seconds=seconds),
            # Replayed with no trial to show for it, this key would fire a pulse by itself.
            provisional=lambda key: key == "pulse",
            stay_armed=self._procedure_is_open(),
        )

    def ask(self, question: str, *, auto: str = "", name: str = "") -> str:
        """Ask for a line of text. --auto types `auto`.

        A resumed session finds the answer by its `name`, or else by the words of the question.
        """
        return self._interact(name or question, lambda: self._run.prompts.text(question, auto))

    def pressed(self, action: str) -> bool:
        """Whether this key has been pressed since the last prompt, or the last such call."""
        return self._run.remember(f"pressed {action}", lambda: bool(self._run.stage.take(action)))

    def tell(self, text: str, warning: bool = False) -> None:
        """To the experimenter's console and the journal. The participant does not see it."""
        self._run.tell(text, warning)

    @contextmanager
    def _for_today(self) -> Iterator[None]:
        """What is asked in here is asked again if the session is resumed on another day."""
        scope, self._run.scope = self._run.scope, f"{date.today()}/"
        try:
            yield
        finally:
            self._run.scope = scope

    def _interact(
        self,
        name: str,
        ask: Callable[[], Any],
        provisional: bool | Callable[[Any], bool] = False,
        stay_armed: bool = False,
    ) -> Any:
        def prepared() -> Any:
            if not stay_armed:
                self._gate.stand_down("There is a break, or a question.")
            self._open()
            self._gate.acknowledge()
            return ask()

        return self._run.remember(name, prepared, provisional=provisional)

    def _open(self) -> None:
        """Comes before the first screen, so after the script has found what it needs."""
        if self._opened:
            return
        run = self._run
        self._opened = run.has_data = True
        days = [datetime.fromisoformat(part.started).date() for part in run.past.parts.values()]
        if days and days[-1] != date.today():
            self._gate.results.say(_ANOTHER_DAY.format(days[-1]), True)
        for finding in run.stage.link.findings:
            if finding.status != "ok":
                self._gate.results.say(f"{finding.name}: {finding.text} {finding.fix}", True)
        self._gate.acknowledge()
        if self.ceilings and (run.rig.real_units() or run.rig.rehearse_coil_check):
            scope = run.scope
            check_coils(self._gate)
            run.scope = scope

    def _procedure_is_open(self) -> bool:
        return self._procedure is not None and self._run.scope == self._procedure._scope

    def _in_procedure(self) -> Procedure:
        if self._procedure is None or not self._procedure_is_open():
            raise UserError(
                "session.pulse and prepare work only inside `with session.procedure()`."
            )
        return self._procedure


def _what(kind: type, fields: Mapping[str, object]) -> str:
    return " ".join([*map(str, fields.values()), "MVC" if kind is Mvc else kind.__name__.lower()])
