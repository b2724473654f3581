"""Runs the engine again on a session's raw files, and compares it with the journal."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any, get_args

import msgspec

from bcicore.engine import messages as m
from bcicore.engine.engine import Engine
from bcicore.engine.old_rules import EDITIONS
from bcicore.errors import UserError
from bcicore.store.journal import JOURNAL, numbered_records
from bcicore.store.ledger import Ledger
from bcicore.store.samples import check_samples, header_text, read_samples, stem
from bcicore.store.session import read_description
from bcicore.store.tables import derive_tables

_OUTPUTS = get_args(m.Output)
_TOLERANCE = 1e-9  # relative; another computer's FFT differs in the last digits


class Difference(Exception):
    """The first place where the files disagree."""


@dataclass
class Verified:
    parts: int = 0
    values: int = 0
    requests: int = 0
    permits: int = 0
    remarks: list[str] = field(default_factory=list)


@dataclass
class _Turn:
    line: int
    step: m.Step
    inputs: list[Any] = field(default_factory=list)
    outputs: list[tuple[int, Any]] = field(default_factory=list)
    last: bool = False  # of its part, so a crash may have cut it short


def verify(folder: Path) -> Verified:
    """Raises Difference, naming the first one."""
    read_description(folder)
    ledger, verified, rerun = Ledger(lambda block: False), Verified(), None
    try:
        for item in _turns(folder, ledger):
            if isinstance(item, m.Part):
                rerun, verified.parts = _Rerun(folder, item), verified.parts + 1
            elif rerun is None:
                raise Difference(f"{JOURNAL} does not begin with a Part")
            else:
                rerun.repeat(item, verified)
    except (UserError, OSError) as error:
        raise Difference(str(error)) from None
    if rerun is None:
        raise Difference(f"{JOURNAL} is missing or empty")
    _check_tables(folder, ledger, verified)
    return verified


def _turns(folder: Path, ledger: Ledger) -> Iterator[m.Part | _Turn]:
    turn = None
    for line, record in numbered_records(folder):
        ledger.add(record)
        if isinstance(record, m.Part | m.Step):
            if turn:
                turn.last = isinstance(record, m.Part)
                yield turn
            turn = _Turn(line, record) if isinstance(record, m.Step) else None
            if isinstance(record, m.Part):
                yield record
        elif turn is None:
            raise Difference(f"Line {line} of {JOURNAL} belongs to no step")
        elif isinstance(record, _OUTPUTS):
            turn.outputs.append((line, record))
        else:
            turn.inputs.append(record)
    if turn:
        turn.last = True
        yield turn


class _Rerun:
    """One part."""

    def __init__(self, folder: Path, part: m.Part) -> None:
        self._engine, self._number, self._streams = (
            Engine(part, EDITIONS[part.rules]),
            part.number,
            {},
        )
        for role, header in part.setup.streams.items():
            base, shape = stem(folder, role, part.number), (role, part.number, len(header.labels))
            if base.with_suffix(".vhdr").read_text("utf-8") != header_text(base.name, header):
                raise Difference(f"{base.name}.vhdr no longer describes the recorded stream")
            checked, problem = check_samples(folder, *shape)
            if problem:
                raise Difference(problem)
            self._streams[role] = tuple(each[:checked] for each in read_samples(folder, *shape))

    def repeat(self, turn: _Turn, verified: Verified) -> None:
        where = f"Part {self._number}, {JOURNAL} line"
        for role, (data, stamps) in self._streams.items():
            first, end = self._engine.samples[role], turn.step.samples.get(role, -1)
            if not first <= end <= len(stamps):
                raise Difference(f"{where} {turn.line} needs {role} samples that are not on file")
            if end > first:
                self._engine.feed(role, data[first:end], stamps[first:end])
        try:
            said = self._engine.step(turn.step, turn.inputs)
        except (LookupError, ValueError, ArithmeticError) as error:
            raise Difference(f"{where} {turn.line} cannot be repeated: {error!r}") from None
        for computed, written in zip_longest(said, turn.outputs):
            if written is None and turn.last:
                return
            line, record = written or (turn.line, None)
            if record != computed and (difference := _differs(*map(_plain, (record, computed)))):
                name = type(record or computed).__name__
                raise Difference(f"{where} {line}: {name}{difference}")
            verified.values += isinstance(record, m.Value)
            verified.requests += isinstance(record, m.Request)
            verified.permits += isinstance(record, m.Permit)


def _plain(record: Any) -> Any:
    return msgspec.json.decode(msgspec.json.encode(record))


def _differs(written: Any, computed: Any) -> str | None:
    """The path to the first difference, and both sides of it."""
    if isinstance(written, dict) and isinstance(computed, dict):
        pairs = [(f".{key}", written.get(key), computed.get(key)) for key in written | computed]
    elif isinstance(written, list) and isinstance(computed, list) and len(written) == len(computed):
        pairs = [(f"[{i}]", a, b) for i, (a, b) in enumerate(zip(written, computed, strict=True))]
    else:
        numbers = isinstance(written, float) and isinstance(computed, float)
        # Time stamps are large, so a relative tolerance alone would let them move.
        slack = min(_TOLERANCE * max(abs(written), 1), 1e-6) if numbers else 0
        if written == computed or (
            numbers and math.isclose(written, computed, rel_tol=1e-13, abs_tol=slack)
        ):
            return None
        return f" is {str(written)[:120]}, but the raw files give {str(computed)[:120]}"
    return next((path + found for path, a, b in pairs if (found := _differs(a, b))), None)


def _check_tables(folder: Path, ledger: Ledger, verified: Verified) -> None:
    crashed = max(ledger.parts) not in ledger.endings
    for name, text in derive_tables(folder, ledger).items():
        path = folder / name
        written = path.read_text("utf-8-sig", "replace").splitlines() if path.exists() else []
        if written == text.splitlines():
            continue
        # A crash leaves the tables behind the journal, but never ahead of it.
        if not path.exists() or (crashed and len(written) <= text.count("\n")):
            verified.remarks.append(f"{name} is not up to date; resuming the session rebuilds it.")
            continue
        for line, (ours, theirs) in enumerate(zip_longest(text.splitlines(), written), 1):
            if ours != theirs:
                columns = text.split("\n", 1)[0].split("\t")
                cells = zip_longest(columns, (ours or "").split("\t"), (theirs or "").split("\t"))
                column, due, found = next(cell for cell in cells if cell[1] != cell[2])
                raise Difference(
                    f"{name} line {line}: {column} is {found!r}, but the journal gives {due!r}"
                )
