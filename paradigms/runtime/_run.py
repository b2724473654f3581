"""What the parts of a running session share, and its memory of earlier runs."""

import zlib
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from bcicore.engine import messages as m
from bcicore.errors import UserError
from bcicore.store.journal import as_recorded
from bcicore.store.ledger import Ledger, TrialRecord, read_ledger
from bcicore.store.session import Description
from paradigms.displays import Message
from paradigms.runtime._answer_names import Answers, with_present_names
from paradigms.runtime._settings import ParadigmSettings
from paradigms.runtime._stage.prompts import Prompts
from paradigms.runtime._stage.stage import Stage

_CHANGE, _RESTART = "change", "restart"
_DISK_POLL, _DISK_PATIENCE = 0.5, 30.0  # s


class Run:
    """One run of a script. `past` is what earlier runs of this session journalled."""

    def __init__(
        self,
        folder: Path,
        description: Description,
        settings: ParadigmSettings,
        stage: Stage,
        prompts: Prompts,
        past: Ledger,
    ) -> None:
        self.folder, self.description, self.settings = folder, description, settings
        self.stage, self.prompts, self.past = stage, prompts, past
        self.rig, self.setup = stage.link.rig, stage.link.setup
        self.part = past.next_part
        self.answers = with_present_names(past.answers)
        self.scope = ""  # the block or trial in progress, which the names of answers belong to
        self.columns: dict[str, m.Cell] = {}  # given to every trial from now on
        self.blocks: set[str] = set()
        self.waiting = Message(settings.say("wait"))
        self.has_data = False  # once something has been shown, asked or measured
        self.left: m.BlockEnd | None = None  # of a block whose `for` the script has left early
        self.current: object = None  # the block or procedure that the arming belongs to
        self._restarts = 0
        self._replacements: Answers = {}
        self._serial = max(past.trials, default=0)
        self._turns: Counter[str] = Counter()
        self._open: dict[str, m.Cell] | None = None  # what the trial in progress has noted
        shown = (period.phase for trial in past.trials.values() for period in trial.phases.values())
        self._codes = {phase.name: phase.code for phase in shown}
        # What the experimenter changed between blocks, such as a coil.
        self.changes: dict[str, Any] = {}
        self._turns[_CHANGE] = sum(name == _CHANGE for name, _ in past.answers)
        for turn in range(self._turns[_CHANGE]):
            self.changes |= past.answers[_CHANGE, turn]

    def random(self, *keys: object) -> np.random.Generator:
        words = [zlib.crc32(str(key).encode()) for key in keys]
        return np.random.default_rng([self.description.seed, *words])

    def remember(
        self,
        name: str,
        find: Callable[[], Any],
        kind: Any = Any,
        provisional: bool | Callable[[Any], bool] = False,
    ) -> Any:
        """What `find` gives, or gave at this point of an earlier run."""
        name, turn = self.next_answer(name)
        self._turns[name] += 1
        if (name, turn) in self.answers:
            return msgspec.convert(self.answers[name, turn], kind)
        value = msgspec.json.decode(msgspec.json.encode(find(), enc_hook=_plain))
        provisional = provisional(value) if callable(provisional) else provisional
        self.stage.send(m.Answer(name, turn, value, provisional))
        self.has_data |= not provisional
        return msgspec.convert(value, kind)

    def next_answer(self, name: str) -> tuple[str, int]:
        """The name and turn that `remember` would journal it under."""
        self.end_left_block()
        return self.scope + name, self._turns[self.scope + name]

    def record(self, name: str, value: Any, turn: int = 0) -> None:
        """A fact for the journal, which the script never asks for."""
        self.stage.send(m.Answer(name, turn, value))

    def restart(self, answers: Answers) -> None:
        """Get ready for the script to run again from the top, and be told these answers instead."""
        self.left = self.current = None
        self.end_trial(aborted=True)
        self.stage.hold(self.waiting)
        for (name, turn), value in answers.items():
            self.stage.send(m.Answer(name, turn, msgspec.to_builtins(value), provisional=True))
        self.past = self._journal_so_far()
        # Also those that no trial has followed yet, which the ledger leaves out.
        self.answers = with_present_names(self.past.answers) | self._replaced(answers)
        self._turns = Counter({_CHANGE: self._turns[_CHANGE]})
        self.scope, self.columns, self.blocks = "", {}, set()

    def _replaced(self, answers: Answers) -> Answers:
        self._replacements |= {key: msgspec.to_builtins(value) for key, value in answers.items()}
        return self._replacements

    def _journal_so_far(self) -> Ledger:
        self._restarts += 1
        mark, end = (f"{_RESTART}:{self.part}", self._restarts), self.stage.now() + _DISK_PATIENCE
        self.record(mark[0], None, mark[1])
        while self.stage.now() < end:
            self.stage.run(self.stage.now() + _DISK_POLL)
            if mark in (ledger := read_ledger(self.folder, lambda block: False)).answers:
                return ledger
        raise UserError("The disk is full or has stalled. Free some space, then use --resume.")

    def change(self, name: str, value: Any) -> None:
        self.changes[name] = value
        self.stage.send(m.Answer(_CHANGE, self._turns[_CHANGE], {name: value}))
        self._turns[_CHANGE] += 1

    def changed_coil(self, unit: str) -> str | None:
        return self.changes.get(f"coil of {unit}")

    def tell(self, text: str, warning: bool = False) -> None:
        self.stage.send(m.Notice(text, warning))

    def code_of(self, phase: str) -> int:
        """Phases are numbered as they first appear, and keep their numbers on resuming."""
        return self._codes.setdefault(phase, len(self._codes) + 1)

    def earlier_trials(self, block: str, attempt: int) -> list[TrialRecord]:
        """With their values, which are read only now so that memory does not grow."""
        if (block, attempt) not in self.past.blocks:
            return []
        trials = read_ledger(self.folder, lambda name: name == block).trials.values()
        return [
            t
            for t in trials
            if (t.block, t.attempt) == (block, attempt) and t.serial in self.past.trials
        ]

    def start_trial(
        self, block: str, attempt: int, number: int, condition: str, info: dict[str, m.Cell]
    ) -> TrialRecord:
        """Gives the record that fills in as the loop reports."""
        self.end_trial()
        stage, self._open, self.has_data = self.stage, {}, True
        stage.trial = self._serial = self._serial + 1
        stage.dropped_frames = 0
        coils = {f"{u}_coil": c for u in self.rig.stimulators if (c := self.changed_coil(u))}
        info = self.columns | coils | info
        start = as_recorded(m.TrialStart(self._serial, block, number, attempt, condition, info))
        stage.ledger.add(start)
        stage.send(start)
        return stage.ledger.trials[self._serial]

    def note(self, info: dict[str, m.Cell]) -> None:
        if self._open is not None:
            self._open |= info

    def end_trial(self, aborted: bool = False) -> None:
        if self._open is not None:
            info, self._open = self._open, None
            status: Any = "aborted" if aborted else "done"
            end = m.TrialEnd(self._serial, status, self.stage.dropped_frames, info)
            self.stage.ledger.add(end)
            self.stage.send(end)

    def end_left_block(self) -> None:
        """Call it when the script goes on: till then, a `break` looks just like an exception."""
        if end := self.left:
            self.left = self.current = None
            self.end_trial()
            self.stage.idle()
            self.stage.send(m.Disarm("The block is over."))
            self.stage.send(end)


def cells(info: dict[str, Any]) -> dict[str, m.Cell]:
    """A script's values as table cells: NumPy's numbers become Python's, and the rest text."""
    plain = {str(name): v.item() if isinstance(v, np.generic) else v for name, v in info.items()}
    return {name: v if isinstance(v, m.Cell) else str(v) for name, v in plain.items()}


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)
