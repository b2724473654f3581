"""The rules of the source's layout that import-linter and ruff cannot state."""

import ast
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import grimp
import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("analysis", "bcicore", "hardware", "paradigms")


@pytest.fixture(scope="module")
def imports():
    """Each module, and ours that it imports: in functions and for type checking too."""
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    return {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}


def circle_in(imports):
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return []


def longest_chain(imports):
    """The longest line of modules in which each imports the next."""
    chains = {}
    for name in TopologicalSorter(imports).static_order():
        chains[name] = [name, *max((chains[each] for each in imports[name]), key=len, default=[])]
    return max(chains.values(), key=len)


def private_imports(source):
    """What a script imports from erdloop by a private name, or from outside a public module."""
    found = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            found += [f"{node.module}.{alias.name}" for alias in node.names]
    return [
        name
        for name in found
        if name.split(".")[0] in PACKAGES
        and ("._" in name or not (name in PACKAGES or is_public(name)))
    ]


def is_public(name):
    package, _, rest = name.partition(".")
    if package in ("bcicore", "hardware"):  # their folders are private, with no underscore
        return rest in __import__(package).__all__
    return True


def test_no_module_imports_itself_in_a_circle(imports):
    """import-linter compares siblings, so it misses a circle through a package's __init__."""
    assert circle_in({"a": {"a.b"}, "a.b": {"a"}})
    assert not circle_in(imports)


def test_the_runtime_is_at_most_seven_levels_deep(imports):
    own = {name for name in imports if name.startswith("paradigms.runtime")}
    chain = longest_chain({name: imports[name] & own for name in own})
    assert len(chain) <= 7, " -> ".join(chain)


def test_no_folder_but_the_commands_has_over_fifteen_source_files():
    files = Counter(path.parent for name in PACKAGES for path in (ROOT / name).rglob("*.py"))
    del files[ROOT / "paradigms" / "_cli"]
    assert not {folder: count for folder, count in files.items() if count > 15}


def test_each_paradigm_is_under_150_lines():
    scripts = (ROOT / "paradigms").glob("[a-z]*.py")
    lengths = {path.name: len(path.read_text("utf-8").splitlines()) for path in scripts}
    assert max(lengths.values()) < 150, lengths


def test_the_paradigms_and_the_examples_import_only_public_names():
    planted = "from analysis import _stats\nimport bcicore.signal.online\nimport numpy._core"
    assert private_imports(planted) == ["analysis._stats", "bcicore.signal.online"]
    examples = list((ROOT / "examples").rglob("*.py"))
    assert examples
    for path in [*examples, *(ROOT / "paradigms").glob("[a-z]*.py")]:
        assert not private_imports(path.read_text("utf-8")), path
