"""A block of planned trials, which can be resumed, skipped or redone."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from bcicore.engine import messages as m
from bcicore.errors import UserError
from bcicore.store.ledger import TrialRecord
from bcicore.tms.stimulus import ArmingLimits
from paradigms.displays import Message
from paradigms.runtime._carry_on import EarlierPlan, agree_on_name
from paradigms.runtime._menu import REDO, SKIP
from paradigms.runtime._run import cells
from paradigms.runtime._tms.gate import LONGEST_OUTCOME, Gate
from paradigms.runtime._tms.limits import resumed
from paradigms.runtime._trial import Trial
from paradigms.runtime._yoke import Yoke


@dataclass
class Plan:
    items: Sequence[Any]
    instructions: str
    envelope: ArmingLimits | None
    limb: str
    replacements: int
    replace: Callable[[TrialRecord], bool]


def claim(gate: Gate, name: str) -> None:
    if name in gate.run.blocks:
        raise UserError(f"Two blocks are called {name}. Give each a name of its own.")
    gate.run.blocks.add(name)


def recorded_name(gate: Gate, name: str) -> str:
    """Its own, unless the script has renamed it since the session began."""
    recorded = agree_on_name(gate.decisions, gate.run.past, name, gate.run.blocks)
    gate.run.blocks.add(recorded)
    return recorded


def start_block(gate: Gate, name: str, attempt: int, trials: int) -> None:
    run = gate.run
    run.end_left_block()
    run.end_trial()
    gate.disarm("A new block begins.")
    gate.acknowledge()
    run.stage.ledger.trials.clear()  # an earlier block's records live on with that block, if wanted
    run.stage.send(m.BlockStart(name, attempt, trials, gate.results.mvcs()))


def await_outcomes(gate: Gate, records: Sequence[TrialRecord]) -> None:
    stage = gate.run.stage
    stage.idle()
    stage.confirm(m.Prompt())

    def concluded() -> bool:
        return all(r.concluded or not r.sent or r.status == "interrupted" for r in records[-2:])

    stage.run(stage.now() + LONGEST_OUTCOME, concluded)


class Block:
    """Iterate over it for the trials still to run. `records` holds all that have begun.

    Work from `records`, and not from variables that the loop's body adds to: a resumed session
    skips the trials that are done.
    """

    def __init__(
        self, gate: Gate, name: str, plan: Plan, opening: Callable[[], None], yoke: Yoke | None
    ) -> None:
        claim(gate, name)
        self.name = name
        self.records: list[TrialRecord] = []
        self._gate, self._run, self._plan, self._opening = gate, gate.run, plan, opening
        self._yoke, self._attempt = yoke, 1
        self._whole = plan  # as the script gave it; a resumed attempt may be held to less
        self._choice: str | None = None  # REDO or SKIP, once the experimenter has chosen it

    def __iter__(self) -> Iterator[Trial]:
        run = self._run
        if (name := recorded_name(self._gate, self.name)) != self.name:
            items = [name if item is self.name else item for item in self._whole.items]
            self.name, self._whole = name, replace(self._whole, items=items)
        while True:
            self.records = run.earlier_trials(self.name, self._attempt)
            status: Any = run.past.blocks.get((self.name, self._attempt))
            if not status:
                self._opening()
                self._begin()
                yield from self._trials()
                status = self._close(self._choice)
                run.stage.send(m.BlockEnd(self.name, self._attempt, status))
            if status != "redone":
                return
            self._attempt += 1

    def _begin(self) -> None:
        gate, plan = self._gate, self._whole
        self._plan, self._choice = plan, None
        self._run.end_left_block()
        gate.stand_down("A new block begins.")
        self._review()
        if self.records:
            earlier = EarlierPlan(gate.decisions, self._run.folder, self.name, self._attempt)
            conditions = [self._columns(item)[0] for item in plan.items]
            trials, most = earlier.agree_on_size(conditions, len(plan.items) + plan.replacements)
            earlier.agree_on_stimuli(plan.envelope, self._place in gate.doses.decided)
            spare = min(plan.replacements, most - trials)
            self._plan = replace(plan, items=plan.items[:trials], replacements=spare)
        start_block(gate, self.name, self._attempt, len(self._plan.items))
        self._run.current = self

    @property
    def _place(self) -> str:
        return self.name if self._attempt == 1 else f"{self.name} (attempt {self._attempt})"

    def _review(self) -> None:
        if envelope := self._plan.envelope:
            self._gate.doses.review(self._place, envelope.stimuli, bool(self.records))

    def _wait(self, trials_over: int) -> None:
        """Until the next pulse may come, or the experimenter cuts the block short."""
        plan = self._plan
        if self._run.current is not self:  # the script left this block for a while
            self._gate.stand_down("Another block goes on.")
            self._run.current = self
        left = len(plan.items) + plan.replacements - trials_over
        envelope = plan.envelope and resumed(plan.envelope, left, None)
        self._choice = self._choice or self._gate.wait(envelope, self._review, REDO)

    def _trials(self) -> Iterator[Trial]:
        run, plan, first = self._run, self._plan, True
        while not self._choice and (item := self._next()) is not None:
            if first and plan.instructions:
                instruct(self._gate, plan.instructions)
            first, number = False, len(self.records) + 1
            self._wait(len(self.records))
            if self._choice:
                return
            condition, info = self._columns(item)
            info |= {"replacement": True} if number > len(plan.items) else {}
            record = run.start_trial(self.name, self._attempt, number, condition, info)
            self.records.append(record)
            run.scope = f"{self.name}/{self._attempt}/{number}/"
            trial = Trial(
                self._gate, record, item, plan.limb, self._yoke, plan.envelope, self._arm_again
            )
            try:
                yield trial
            except GeneratorExit:
                self._leave(record)
                raise
            run.scope = ""
            run.end_trial()

    def _arm_again(self) -> None:
        """In mid-trial, after a break or a question."""
        if self._run.current is self and self._plan.envelope:
            self._wait(len(self.records) - 1)

    def _leave(self, record: TrialRecord) -> None:
        """Python closes a loop that was left when it likes, so no frame may be drawn here."""
        run = self._run
        if run.current is self:
            run.scope, run.left = "", m.BlockEnd(self.name, self._attempt)
            asked = any(shown.phase.rule for shown in record.phases.values())
            if self._plan.envelope and (record.concluded or not asked):
                run.stage.send(m.Disarm("The block is over."))

    def _columns(self, item: Any) -> tuple[str, dict[str, m.Cell]]:
        """A planned trial's condition, and its other columns."""
        info = cells(dict(item) if isinstance(item, Mapping) else {"condition": item})
        return str(info.pop("condition", self.name)), info

    def _next(self) -> Any:
        items, done = list(self._plan.items), len(self.records)
        if len(items) <= done < len(items) + self._plan.replacements:
            await_outcomes(self._gate, self.records)
            for number, record in enumerate(self.records):
                if self._plan.replace(record):
                    items.append(items[min(number, len(items) - 1)])
        return items[done] if done < len(items) else None

    def _close(self, choice: str | None) -> str:
        gate, run = self._gate, self._run
        await_outcomes(gate, self.records)
        gate.disarm("The block is over.")
        if choice:
            return "skipped" if choice == SKIP else "redone"
        run.scope = f"{self.name}/{self._attempt}/"
        for question in run.settings.questions:
            run.remember(question, lambda: run.prompts.text(run.settings.say(question)))  # noqa: B023
        run.scope = ""
        keys = {"start": "go on", "menu": "menu"}
        display = Message(run.settings.say("wait"), run.prompts.key_help(keys))
        run.stage.take("pause")
        run.stage.take("skip")  # too late for this block, and not meant for the next
        while run.prompts.key(self._summary(), keys, "start", display=display) == "menu":
            if gate.menu.open(REDO):
                return "redone"
        return "done"

    def _summary(self) -> str:
        text = f"{self.name} is over. Trials: {len(self.records)}"
        if self._plan.envelope:
            text += f". Pulses: {sum(record.fired for record in self.records)}"
        return text + "."


def instruct(gate: Gate, text: str) -> None:
    prompts, keys = gate.run.prompts, {"start": "start", "menu": "menu"}
    while prompts.key(text, keys, "start") == "menu":
        gate.menu.open()
