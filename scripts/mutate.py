"""Plants one small fault at a time in the code that guards pulses and data, and runs its tests.

    python scripts/mutate.py [NAME[:LINE,LINE]]...     such as: interlock writer:30,31

It works on a copy, collects the tests once, and forks for each mutant, so it needs Linux or
macOS. A mutant meets only the tests that reach its line, quickest first, until one fails.
Exits with 1 if one survives that mutate_equivalents.txt does not explain.
"""

import ast
import copy
import importlib
import inspect
import os
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import hypothesis
import pytest
from _pytest.runner import runtestprotocol

ROOT = Path(__file__).resolve().parents[1]
EQUIVALENTS = Path(__file__).with_name("mutate_equivalents.txt")
MODULES = {
    "tms.safety": ("interlock", "arming", "routing"),
    "engine": ("rules", "attempt", "engine"),
    "signal.timing": ("clock",),
    "store": ("writer", "samples"),
}
# Of these modules, only what decides whether a window is whole. How the clock estimates its floor
# is tested against planted times, within a tolerance that most small changes would pass.
ONLY = {
    "engine": ("_try_rule", "_possible_loss"),
    "clock": ("tolerance", "can_trigger", "_take"),
}
TESTS = [
    *(f"tms/safety/test_{name}.py" for name in ("limits", "interlock", "declared", "arming")),
    *(f"tms/safety/test_{name}.py" for name in ("routing", "what_was_seen")),
    *(f"engine/test_{name}.py" for name in ("attempt", "rules", "proof")),
    *(f"store/test_{name}.py" for name in ("writer", "samples")),
]
MOST_CPU = 20  # s, after which a mutant counts as hung
PAIRS = [
    *((ast.Lt, ast.LtE), (ast.Gt, ast.GtE), (ast.Eq, ast.NotEq), (ast.In, ast.NotIn)),
    *((ast.Is, ast.IsNot), (ast.And, ast.Or), (ast.Add, ast.Sub), (ast.Mult, ast.Div)),
]
SWAPS: dict[Any, Any] = {a: b for pair in PAIRS for a, b in (pair, pair[::-1])}
NAMES = {"min": "max", "max": "min", "any": "all", "all": "any", "abs": "float"}


class Mutant(NamedTuple):
    module: Any
    owner: tuple[str, ...]  # the class and function; empty for a constant
    tree: ast.stmt  # the function or constant, changed
    lines: range
    name: str


def changes(node: Any) -> Iterator[ast.AST]:
    """What could stand in a node's place."""

    def but(**fields: Any) -> ast.AST:
        return type(node)(**dict(ast.iter_fields(node)) | fields)

    match node:
        case ast.Compare(ops=ops):
            for at, op in enumerate(ops):
                yield but(ops=[*ops[:at], SWAPS[type(op)](), *ops[at + 1 :]])
        case ast.BoolOp(values=values):
            for at in range(len(values)):
                rest = values[:at] + values[at + 1 :]
                yield but(values=rest) if len(rest) > 1 else rest[0]
        case ast.BinOp(op=op) if type(op) in SWAPS:
            yield but(op=SWAPS[type(op)]())
        case ast.UnaryOp(op=ast.Not() | ast.USub()):
            yield node.operand
        case ast.IfExp():
            yield from (node.body, node.orelse)
        case ast.Call(func=ast.Name(id=name)) if name in NAMES:
            yield but(func=ast.Name(NAMES[name], ast.Load()))
        case ast.Constant(value=bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(value=int(value) | float(value)):
            yield ast.Constant(2 * value if value and isinstance(value, float) else value + 1)
        case ast.If() | ast.AugAssign() | ast.Expr(value=ast.Call()):
            yield ast.Pass()
        case ast.Assign(targets=[ast.Attribute() | ast.Subscript()]):
            yield ast.Pass()


def mutants(module: Any) -> Iterator[Mutant]:
    stem, body = module.__name__.split(".")[-1], ast.parse(Path(module.__file__).read_bytes()).body
    units: list[Any] = [((), n) for n in body if isinstance(n, ast.Assign)]
    units += [((n.name,), n) for n in body if isinstance(n, ast.FunctionDef)]
    for kind in (n for n in body if isinstance(n, ast.ClassDef)):
        units += [((kind.name, n.name), n) for n in kind.body if isinstance(n, ast.FunctionDef)]
    if stem in ONLY:
        units = [(owner, unit) for owner, unit in units if owner and owner[-1] in ONLY[stem]]
    twins: Counter[str] = Counter()
    for owner, unit in units:
        for statement in (n for n in ast.walk(unit) if isinstance(n, ast.stmt)):
            for node in _own_nodes(statement):
                for new in changes(node):
                    tree = ast.fix_missing_locations(copy.deepcopy(unit, {id(node): new}))
                    old, now = (ast.unparse(each).split("\n")[0] for each in (statement, node))
                    where = f"{stem} {'.'.join(owner)} | {old[:60]}"
                    name = f"{where} | {now[:60]} -> {ast.unparse(new)[:60]}"
                    twins[name] += 1
                    name += f" #{twins[name]}" * (twins[name] > 1)
                    lines = range(statement.lineno, (statement.end_lineno or 0) + 1)
                    yield Mutant(module, owner, tree, lines, name)


def _own_nodes(node: ast.AST) -> Iterator[ast.AST]:
    yield node
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.stmt):
            yield from _own_nodes(child)


def plant(mutant: Mutant) -> None:
    """A function keeps its identity, as other modules have imported it."""
    names = dict(vars(mutant.module)) if mutant.owner else vars(mutant.module)
    exec(compile(ast.Module([mutant.tree], []), "mutant", "exec"), names)
    if mutant.owner:
        old = mutant.module
        for name in mutant.owner:
            old = getattr(old, name)
        changed = old, names[mutant.owner[-1]]
        old, new = (inspect.unwrap(getattr(each, "fget", each)) for each in changed)
        old.__code__, old.__defaults__ = new.__code__, new.__defaults__


def passes(test: Any, following: Any) -> bool:
    test._repr_failure_py = test.repr_failure = lambda *_, **__: ""  # slow, and never read
    return not any(report.failed for report in runtestprotocol(test, False, following))


def survives(mutant: Mutant, tests: list[Any]) -> bool:
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    try:
        signal.setitimer(signal.ITIMER_PROF, MOST_CPU)
        plant(mutant)
        os._exit(not all(map(passes, tests, [*tests[1:], None])))
    finally:
        os._exit(1)


def reach(test: Any, files: set[str]) -> tuple[float, set[tuple[str, int]]]:
    """The test's CPU time, and the lines that it runs."""
    lines, start = set(), time.process_time()

    def trace(frame: Any, event: str, argument: Any) -> Any:
        if frame.f_code.co_filename in files:
            lines.add((frame.f_code.co_filename, frame.f_lineno))
            return trace
        return None

    sys.settrace(trace)
    passed = passes(test, None)
    sys.settrace(None)
    if not passed:
        pytest.exit(f"{test.nodeid} fails with no mutant.", 2)
    return time.process_time() - start, lines


class Mutation:
    def __init__(self, wanted: list[str]) -> None:
        self.wanted = {name: lines for name, _, lines in (each.partition(":") for each in wanted)}
        self.counts: Counter[str] = Counter()

    def pytest_runtestloop(self, session: Any) -> bool:
        modules = {
            name: importlib.import_module(f"bcicore.{package}.{name}")
            for package, names in MODULES.items()
            for name in names
            if name in (self.wanted or names)
        }
        assert all(not Path(each.__file__).is_relative_to(ROOT) for each in modules.values())
        known = EQUIVALENTS.read_text("utf-8").splitlines()
        reached = {t: reach(t, {m.__file__ for m in modules.values()}) for t in session.items}
        by_cost = sorted(reached, key=lambda test: reached[test][0])
        for name, module in modules.items():
            only = {int(line) for line in self.wanted.get(name, "").split(",") if line}
            for mutant in (m for m in mutants(module) if not only or m.lines[0] in only):
                own = {(module.__file__, line) for line in mutant.lines}
                if not mutant.owner:
                    own = {(module.__file__, line) for line in range(1000)}
                verdict = "equivalent" if mutant.name in known else "killed"
                tests = [test for test in by_cost if own & reached[test][1]]
                if verdict == "killed" and survives(mutant, tests):
                    verdict = "survived"
                    print(f"line {mutant.lines[0]}: {mutant.name}", flush=True)
                self.counts[verdict] += 1
            print(f"After {name}: {dict(self.counts)}", flush=True)
        return True


def main() -> int:
    sys.dont_write_bytecode = True
    with tempfile.TemporaryDirectory(prefix="erdloop-mutants-") as folder:
        for name in ("bcicore", "tests"):
            shutil.copytree(ROOT / name, Path(folder, name))
        shutil.copy(ROOT / "pyproject.toml", folder)
        os.chdir(folder)
        os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
        # Any failure will do, so none need be made smaller.
        hypothesis.settings.register_profile("default", phases=["explicit", "generate"])
        hypothesis.settings.load_profile("default")
        mutation = Mutation(sys.argv[1:])
        tests = [f"tests/bcicore/{name}" for name in TESTS]
        options = ["-qs", "--assert=plain", "-Wignore", f"--basetemp={folder}/tmp"]
        status = pytest.main([*tests, *options], [mutation])
        os.chdir(ROOT)
    return int(status or mutation.counts["survived"] > 0)


if __name__ == "__main__":
    sys.exit(main())
