"""A paradigm's script: finding it, loading it, and checking settings against it."""

import importlib.util
import json
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli

from bcicore.errors import UserError
from bcicore.readers.toml import oversized, read_toml, validate
from paradigms.runtime._settings import ParadigmSettings

_SCRIPTS = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class Paradigm:
    path: Path
    run: Callable[[Any, Any], None]
    model: type[ParadigmSettings]

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def study(self) -> str:
        return self.model.study or self.name

    def settings(self, given: dict[str, Any]) -> ParadigmSettings:
        return validate(self.model, given, f"The settings of {self.name}")


def own_scripts() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_SCRIPTS.glob("[a-z]*.py"))}


def load_paradigm(name: str) -> Paradigm:
    """One of erdloop's own by its name, or any script by its path."""
    if path := own_scripts().get(name.lower().replace("-", "_")):
        module = importlib.import_module(f"paradigms.{path.stem}")
    elif (path := Path(name).resolve()).is_file() and path.suffix.lower() == ".py":
        spec = importlib.util.spec_from_file_location(f"_paradigm_{path.stem}", path)
        assert spec and spec.loader
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        sys.path.append(str(path.parent))  # last, so that a lab's files cannot hide ours
        spec.loader.exec_module(module)
    else:
        raise UserError(
            f"There is no paradigm {name}. Give a script's path, or one of: "
            f"{', '.join(own_scripts())}."
        )
    if not hasattr(module, "run") or not hasattr(module, "Settings"):
        raise UserError(f"{path} is not a paradigm. It needs a class Settings and a function run.")
    return Paradigm(path, module.run, module.Settings)


def given_settings(file: Path | None, assignments: list[str]) -> dict[str, Any]:
    """A settings file, overridden by key=value pairs. texts.rest=Ruhe reaches into a table."""
    given = {key.strip().lower(): value for key, value in (read_toml(file) if file else {}).items()}
    for assignment in assignments:
        key, equals, text = (piece.strip() for piece in assignment.partition("="))
        if not key or not equals:
            raise UserError(f"--set {assignment} has no value. Write --set key=value.")
        name, _, inner = key.partition(".")
        name = name.lower()
        try:
            value = text if inner and name == "texts" else _value(text)
        except (ValueError, RecursionError):
            raise oversized(f"--set {key[:60]}") from None
        if not inner:
            given[name] = value
        elif isinstance(table := given.setdefault(name, {}), dict):
            table[inner] = value
        else:
            raise UserError(f"--set {key}: {name} is not a table. Write --set {name}=value.")
    return given


def _value(text: str) -> Any:
    """As TOML or JSON if it is that; otherwise as text, or a list of texts in brackets."""
    try:
        return tomli.loads(f"value = {text}")["value"]
    except tomli.TOMLDecodeError:
        with suppress(json.JSONDecodeError):
            return json.loads(text)
        if text.startswith("[") and text.endswith("]"):  # a shell has removed the quotes
            return [_value(item.strip()) for item in text[1:-1].split(",")]
        return text
