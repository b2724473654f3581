"""Make the API page from the docstrings of the public names, and find those that lack one."""

import inspect
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any, Literal, get_origin

from docstrings import Docstring, read_docstring
from pydantic import BaseModel

PACKAGES = (
    "bcicore",
    "hardware",
    "paradigms.runtime",
    "paradigms.displays",
    "paradigms.procedures",
    "analysis",
    "analysis.measures",
    "analysis.stats",
    "analysis.figures",
)
# A script is given these and never makes one, so their constructors are not public.
GIVEN = {"Session", "Block", "Trial", "Procedure", "Report", "EegStream"}
# Only the attributes that their docstrings name are public.
PARTLY_PUBLIC = {"Rig"}
# A constant or a type alias cannot have a docstring, so its description is here.
CONSTANTS = {
    "ALPHA": "A test is significant if its p is below this.",
    "ERD_LABEL": "The label for an axis of ERD in percent.",
    "Method": "How `find_threshold` searches: by the 5-of-10 rule, or adaptively.",
    "Tables": "The type of a study's tables: a dict from each name to a pandas DataFrame.",
}
OPENING = """<!-- Made by scripts/generate_docs.py. Change the docstrings, not this page. -->
# The Python interface

The names on this page keep working in later versions, as do the [commands](commands.md) and the
[stored files](files.md). So do `Settings` and `run` in each script `paradigms.NAME`.
Everything else is private. [Extending erdloop](extending.md) has examples.
"""


@dataclass
class Entry:
    """One public name: a class, function, method, property or constant."""

    name: str
    call: str  # The name with its parameters, as a script would write it.
    doc: Docstring
    parameters: tuple[str, ...] = ()

    def missing(self, others: Mapping[str, "Entry"]) -> list[str]:
        """What is not described here, nor in the entry that this one is "The same as"."""
        if not self.doc.text:
            return [self.name]
        described = self.doc.described()
        if same := re.match(r"The same as `([\w.]+)`", self.doc.text):
            described |= others[same[1]].doc.described()
        return [f"{self.name}({name})" for name in self.parameters if name not in described]


class _Shown(str):
    """A default value, written in a way that is the same in every run."""

    def __repr__(self) -> str:
        return str(self)


def _default(value: Any) -> Any:
    if value is inspect.Parameter.empty:
        return value
    text = getattr(value, "__name__", None) or repr(value)
    return _Shown("..." if text.startswith("<") or isinstance(value, set | frozenset) else text)


def _callable(name: str, thing: Any, doc: Docstring) -> Entry:
    parameters = [
        parameter.replace(annotation=parameter.empty, default=_default(parameter.default))
        for parameter in inspect.signature(thing).parameters.values()
        if parameter.name != "self" and not parameter.name.startswith("_")
    ]
    call = f"{name}{inspect.Signature(parameters)}"
    return Entry(name, call, doc, tuple(parameter.name for parameter in parameters))


def _ours(thing: Any) -> bool:
    return getattr(thing, "__module__", "").partition(".")[0] in {*PACKAGES, "paradigms"}


def _class(name: str, kind: type, public: list[type]) -> Iterator[Entry]:
    """The class, then the members that it does not get from another public class."""
    own = kind.__doc__ or ""
    doc = read_docstring("" if own.startswith(f"{name}(") else own)  # A dataclass makes one up.
    if name in PARTLY_PUBLIC:
        yield Entry(name, name, doc)
        return
    bases = [base for base in kind.__mro__[1:] if base in public]
    if bases:
        doc.text += doc.text and f"\n\nBased on `{bases[0].__name__}`."
    if issubclass(kind, BaseModel):
        inherited = {field for base in bases for field in getattr(base, "model_fields", ())}
        fields = {key: field for key, field in kind.model_fields.items() if key not in inherited}
        doc.sections.setdefault("Attributes", []).extend(
            (key, "", field.description or "")
            for key, field in fields.items()
            if key not in doc.described()
        )
        yield Entry(name, name, doc, tuple(fields))
    elif name in GIVEN or issubclass(kind, Exception):
        yield Entry(name, name, doc)
    else:
        yield _callable(name, kind, doc)
    seen = {member for base in bases for member in dir(base)}
    for owner in filter(_ours, kind.__mro__):
        for key, member in vars(owner).items():
            if key.startswith("_") or key in seen:
                continue
            seen.add(key)
            if isinstance(member, property | cached_property):
                yield Entry(
                    f"{name}.{key}", f"{name}.{key}", read_docstring(inspect.getdoc(member))
                )
            elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
                method = getattr(kind, key)
                yield _callable(f"{name}.{key}", method, read_docstring(inspect.getdoc(method)))


def _constant(name: str, value: Any) -> Entry:
    shown = isinstance(value, str | float) or get_origin(value) is Literal
    call = f"{name} = {value!r}".replace("typing.", "") if shown else name
    return Entry(name, call, read_docstring(CONSTANTS.get(name)))


def entries(package: str) -> Iterator[Entry]:
    """Each name in the package's `__all__`, and the public members of its classes."""
    module = import_module(package)
    things = {name: getattr(module, name) for name in getattr(module, "__all__", ())}
    public = [thing for thing in things.values() if inspect.isclass(thing)]
    for name, thing in things.items():
        if inspect.ismodule(thing):
            continue
        if not _ours(thing) or not callable(thing):
            yield _constant(name, thing)
        elif inspect.isclass(thing):
            yield from _class(name, thing, public)
        else:
            yield _callable(name, thing, read_docstring(thing.__doc__))


def undocumented(package: str) -> list[str]:
    """The package's public names and parameters that have no description."""
    by_name = {entry.name: entry for entry in entries(package)}
    return [name for entry in by_name.values() for name in entry.missing(by_name)]


def api_page() -> str:
    """The text of docs/api.md."""
    parts = [OPENING, " · ".join(f"[{name}](#{name.replace('.', '')})" for name in PACKAGES)]
    for package in PACKAGES:
        parts += [f"## {package}", read_docstring(import_module(package).__doc__).markdown()]
        for entry in entries(package):
            parts.append(f"{'####' if '.' in entry.name else '###'} {entry.name}")
            parts += [f"`{entry.call}`"] * (entry.call != entry.name) + [entry.doc.markdown()]
    return "\n\n".join(part.strip() for part in parts if part) + "\n"
