"""The gate between trials: nothing starts while something is wrong, paused, hot or unarmed."""

import math
from collections.abc import Callable

from bcicore.engine import messages as m
from bcicore.errors import UserError
from bcicore.tms.stimulus import ArmingLimits
from paradigms.runtime._decisions import Decisions
from paradigms.runtime._menu import SKIP, Menu
from paradigms.runtime._results import Results
from paradigms.runtime._run import Run
from paradigms.runtime._sites import Tracker
from paradigms.runtime._stage.stage import INTERRUPTIONS
from paradigms.runtime._tms.doses import Doses
from paradigms.runtime._tms.limits import describe

LONGEST_OUTCOME = 4.0  # s from a pulse until it is known whether it fired
_COOLER_BY = 3.0  # °C under the rig's limit at which a cooling pause ends
_UNATTENDED = 60.0  # s for which --auto waits for a fault to pass
_QUIET_WAIT = 3.0  # s for which charging is waited out with no word on the screen


class Gate:
    def __init__(self, run: Run) -> None:
        self.decisions = Decisions(run.prompts, run.tell)
        self.run, self.tracker, self.results = run, Tracker(run), Results(run, self.decisions)
        self.doses = Doses(self.results.dose, self.results.coil, self.decisions, run.answers)
        self.menu = Menu(run, self.tracker, self.results, self.doses)
        self.breaks = 0  # how often a break or a script's question has ended an arming
        self._stage, self._prompts = run.stage, run.prompts

    def wait(
        self, envelope: ArmingLimits | None, review: Callable[[], None], *offered: str
    ) -> str | None:
        """None when a trial may start; else SKIP, or whichever of `offered` was chosen.

        `review` is called before each arming, as the menu may have changed a dose or a coil.
        """
        stage, since = self._stage, self._stage.now()
        while True:
            if self._prompts.operator and stage.now() > since + _UNATTENDED:
                raise UserError(f"{stage.trouble or stage.armed.reason} Then use --resume.")
            if action := stage.take(*INTERRUPTIONS):
                if choice := self._interrupt(action, offered):
                    return choice
                since = stage.now()
            elif stage.trouble:
                self._hold(stage.trouble, lambda: not stage.trouble)
            elif envelope and (hot := self._hot(envelope, 0.0)):
                self._cool(hot, envelope)
                since = stage.now()
            elif envelope and not stage.armed.envelope:
                review()
                self.acknowledge()
                self._arm(envelope)
            else:
                return None

    def charge(self) -> bool:
        """Wait until the armed units could fire. False if the gate must be passed again."""
        stage = self._stage

        def over() -> object:
            return not stage.ready.waiting_for or not stage.armed.envelope

        stage.run(stage.now() + max(_QUIET_WAIT, self.run.setup.wiring.min_interval), over)
        if not over():
            self._hold(f"Waiting. {stage.ready.waiting_for}", over)
        return bool(stage.armed.envelope) and not stage.ready.waiting_for

    def disarm(self, reason: str) -> None:
        if self._stage.armed.envelope:
            self._stage.confirm(m.Disarm(reason))

    def stand_down(self, reason: str) -> None:
        """Disarm, once the phase on the screen is over and its pulse has been seen."""
        stage = self._stage
        if stage.armed.envelope:
            stage.idle()
            stage.confirm(m.Prompt())
            if (trial := stage.ledger.trials.get(stage.trial)) and trial.sent:
                stage.run(stage.now() + LONGEST_OUTCOME, lambda: trial.concluded)
            self.disarm(reason)
            self.breaks += 1

    def acknowledge(self) -> None:
        """Warnings need a key, so that none can go unread."""
        doubts = self.results.doubts
        while doubts:
            keys = {"start": "go on", "menu": "menu"}
            if self._prompts.key("\n\n".join(doubts), keys, "start") == "start":
                doubts.clear()
            else:
                self.menu.open()

    def _interrupt(self, action: str | None, offered: tuple[str, ...]) -> str | None:
        self.disarm("Paused.")  # the key did so, but the arm key may have followed it
        while action != "start":
            if action == "skip":
                if self._prompts.key(f"{SKIP}?", {"yes": "skip", "no": "go on"}, "yes") == "yes":
                    return SKIP
                return None
            if action == "menu" and (choice := self.menu.open(*offered, SKIP)):
                return choice
            keys = {"start": "go on", "menu": "menu", "skip": "skip the block"}
            action = self._prompts.key("Paused", keys, "start")
            self._stage.take("pause")
        return None

    def _hold(self, text: str, over: Callable[[], object], patient: bool = False) -> None:
        seconds = _UNATTENDED if self._prompts.operator and not patient else math.inf
        keys = {"menu": "menu", "skip": "skip the block"}
        if action := self._prompts.key(text, keys, seconds=seconds, until=over):
            self._stage.pressed.append(action)

    def _hot(self, envelope: ArmingLimits, margin: float) -> str | None:
        for unit in envelope.units:
            state, limit = (
                self._stage.units.get(unit),
                self.run.rig.stimulators[unit].max_temperature,
            )
            if state and state.temperature is not None and state.temperature >= limit - margin:
                return f"The {unit} coil is at {state.temperature:g} °C."
        return None

    def _cool(self, hot: str, envelope: ArmingLimits) -> None:
        self._stage.idle()
        self.disarm("Cooling pause.")
        self.run.tell(f"Cooling pause. {hot}", warning=True)
        text = f"Cooling pause. {hot} The block goes on when it has cooled, or has been changed."
        self._hold(text, lambda: not self._hot(envelope, _COOLER_BY), patient=True)

    def _arm(self, envelope: ArmingLimits) -> None:
        stage = self._stage
        why = f"{stage.armed.reason}\n\n" if stage.armed.fault else ""
        text = f"{why}Arm the stimulators?\n\n{describe(envelope)}"
        keys = {"arm": "arm", "menu": "menu", "skip": "skip the block"}
        action = self._prompts.key(text, keys, "arm", offer=m.Offer(envelope))
        if action == "arm":
            stage.hold(self.run.waiting)
            self.charge()
        elif action:
            stage.pressed.append(action)
