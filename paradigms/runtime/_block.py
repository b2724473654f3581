"""A block of planned trials, which can be resumed, skipped or redone."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bcicore.engine import messages as m
from bcicore.errors import UserError
from bcicore.store.ledger import TrialRecord
from bcicore.store.results import Mvc
from bcicore.tms.stimulus import Envelope
from paradigms.displays import Message
from paradigms.runtime._envelope import resumed
from paradigms.runtime._gate import Gate
from paradigms.runtime._menu import REDO, SKIP
from paradigms.runtime._run import cells
from paradigms.runtime._trial import Trial
from paradigms.runtime._yoke import Yoke

_LONGEST_OUTCOME = 4.0  # s


@dataclass
class Plan:
    items: Sequence[Any]
    instructions: str
    envelope: Envelope | None
    limb: str
    replacements: int
    replace: Callable[[TrialRecord], bool]


def claim(gate: Gate, name: str) -> None:
    if name in gate.run.blocks:
        raise UserError(f"Two blocks are called {name}. Give each a name of its own.")
    gate.run.blocks.add(name)


def start_block(gate: Gate, name: str, attempt: int, trials: int) -> None:
    run = gate.run
    run.end_left_block()
    run.end_trial()
    gate.disarm("A new block begins.")
    gate.acknowledge()
    measured: list[Any] = [saved.result for saved in gate.results.every(Mvc)]
    run.stage.ledger.trials.clear()  # an earlier block's records live on with that block, if wanted
    run.stage.send(m.BlockStart(name, attempt, trials, {mvc.muscle: mvc.value for mvc in measured}))


def await_outcomes(gate: Gate, records: Sequence[TrialRecord]) -> None:
    stage = gate.run.stage
    stage.idle()
    stage.confirm(m.Prompt())

    def concluded() -> bool:
        return all(r.concluded or not r.sent or r.status == "interrupted" for r in records[-2:])

    stage.run(stage.now() + _LONGEST_OUTCOME, concluded)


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

    def __iter__(self) -> Iterator[Trial]:
        run = self._run
        while True:
            self.records = run.earlier_trials(self.name, self._attempt)
            status: Any = run.past.blocks.get((self.name, self._attempt))
            if not status:
                self._opening()
                start_block(self._gate, self.name, self._attempt, len(self._plan.items))
                status = self._close((yield from self._trials()))
                run.stage.send(m.BlockEnd(self.name, self._attempt, status))
            if status != "redone":
                return
            self._attempt += 1

    def _trials(self) -> Any:
        """Yields trials. Returns REDO or SKIP if the experimenter cut the block short."""
        run, plan, first = self._run, self._plan, True
        while (item := self._next()) is not None:
            if first and plan.instructions:
                instruct(self._gate, plan.instructions)
            first, number = False, len(self.records) + 1
            left = len(plan.items) + plan.replacements - len(self.records)
            if choice := self._gate.wait(
                plan.envelope and resumed(plan.envelope, left, None), REDO
            ):
                return choice
            info = cells(dict(item) if isinstance(item, Mapping) else {"condition": item})
            condition = str(info.pop("condition", self.name))
            info |= {"replacement": True} if number > len(plan.items) else {}
            self.records.append(run.start_trial(self.name, self._attempt, number, condition, info))
            run.scope = f"{self.name}/{self._attempt}/{number}/"
            try:
                yield Trial(self._gate, self.records[-1], item, plan.limb, self._yoke)
            except GeneratorExit:
                run.left = m.BlockEnd(self.name, self._attempt)
                raise
            finally:
                run.scope = ""
            run.end_trial()
        return None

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
