"""TOML files as people save them, checked against a pydantic model with one clear message."""

import codecs
import difflib
import re
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

import tomli
from pydantic import BaseModel, ValidationError

from bcicore.errors import UserError

Model = TypeVar("Model", bound=BaseModel)

_LARGEST = 1_000_000  # bytes
_DEEPEST, _MOST_DIGITS = 20, 40
_MOST_PROBLEMS = 8
_HINTS = (
    (r"[\u2018\u2019\u201c\u201d\u201e]", 'Replace the curly quotes with straight ones (").'),
    (r"[\u00a0\u2212\u2013]", "Retype it: it holds a word processor's space or dash."),
    (r"=\s*[-+]?\d+,\d+\s*(#|$|})", "Write decimals with a point, as in 2.5."),
    (r'"[^"]*\\', r"Put text with backslashes in single quotes, as in 'C:\data'."),
    (r"=\s*(?i:true|false|yes|no)\s*(#|$)", "Write true or false, in lower case."),
    (r"=\s*[A-Za-z/]", 'Put text in quotes, as in port = "COM3".'),
    (r"=\s*[\d.]+\s*[A-Za-z%]+\s*(#|$)", "Write the number without its unit."),
    (r"^[^=\[#]*$", "Write key = value, or start the line with # if it is a comment."),
)


def read_toml(path: str | Path) -> dict[str, Any]:
    """Read a TOML file. A mistake raises UserError with the line and a likely fix."""
    try:
        with Path(path).open("rb") as file:
            raw = file.read(_LARGEST + 1)
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(raw) > _LARGEST:
        raise UserError(f"{path} is over 1 MB, too large for a TOML file here. Check the path.")
    text = re.sub(r"\r+\n?", "\n", decode_text(raw))
    if "\0" in text:
        raise UserError(f"{path} is not a text file. Save it as plain text, in UTF-8.")
    try:
        data = tomli.loads(text)
    except tomli.TOMLDecodeError as error:
        raise UserError(_syntax_message(path, text, error)) from None
    except (RecursionError, ValueError):
        raise oversized(path) from None
    _refuse_oversized(data, path)
    _refuse_mangled_paths(data, path)
    return data


def validate(model: type[Model], data: dict[str, Any], source: str) -> Model:
    """Check `data` against `model`, whatever the keys' letter case. `source` heads the message."""
    _refuse_oversized(data, source)
    try:
        return model.model_validate(_respell(model, data, source))
    except ValidationError as error:
        problems = list(dict.fromkeys(_describe(model, each) for each in error.errors()))
    if len(problems) == 1:
        raise UserError(f"{source}: {problems[0]}")
    listed = "".join(f"\n  {problem}" for problem in problems[:_MOST_PROBLEMS])
    raise UserError(f"{source} has {len(problems)} problems:{listed}")


def oversized(source: str | Path) -> UserError:
    """The error for a value that is too long or too deeply nested."""
    return UserError(
        f"{source}: a value is too long or too deeply nested. The limits are {_MOST_DIGITS} digits "
        f"and {_DEEPEST} levels. Shorten it."
    )


def _refuse_oversized(value: Any, source: str | Path, depth: int = 0) -> None:
    if depth > _DEEPEST or (isinstance(value, int) and abs(value) >= 10**_MOST_DIGITS):
        raise oversized(source)
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _refuse_oversized(item, source, depth + 1)


def decode_text(raw: bytes) -> str:
    """Decode UTF-8 or UTF-16, or else Windows' Western encoding."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", "replace")
    if b"\0" in raw[:2]:
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", "replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")


def _syntax_message(path: str | Path, text: str, error: Exception) -> str:
    cause, _, place = str(error).partition(" (at ")
    found = re.match(r"line (\d+)", place)
    lines = text.split("\n")
    number = int(found[1]) if found else len(text.rstrip().split("\n"))
    line = lines[number - 1].strip()[:200]
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "Correct it.")
    if "overwrite" in cause or "twice" in cause:
        hint = "Give each key and each [table] once."
    return f"{path}, line {number} ({line}): {cause}. {hint}"


def _refuse_mangled_paths(value: Any, path: str | Path) -> None:
    r"""Catch "C:\new\test", which is valid TOML but holds a line break and a tab."""
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _refuse_mangled_paths(item, path)
    elif isinstance(value, str) and re.match(r"[A-Za-z]:(\\.*)?[\b\t\n\f\r\x1b]", value):
        raise UserError(
            f"{path}: the backslashes in {value!r} were read as control characters. "
            r"Put the path in single quotes, as in 'C:\data'."
        )


def _table_type(annotation: Any) -> Any:
    """The model or dict[...] that an annotation holds, looking inside optional types."""
    if get_origin(annotation) is dict:
        return annotation
    if get_origin(annotation) is None and isinstance(annotation, type):
        return annotation if issubclass(annotation, BaseModel) else None
    return next(filter(None, map(_table_type, get_args(annotation))), None)


def _fields(annotation: Any) -> dict[str, Any]:
    fields = getattr(_table_type(annotation), "model_fields", {})
    return {field.alias or name: field.annotation for name, field in fields.items()}


def _child(annotation: Any, key: Any) -> Any:
    table = _table_type(annotation)
    if isinstance(key, int):
        return annotation
    return get_args(table)[1] if get_origin(table) is dict else _fields(annotation).get(key)


def _respell(annotation: Any, data: Any, source: str) -> Any:
    if isinstance(data, list):
        return [_respell(annotation, item, source) for item in data]
    if not isinstance(data, dict):
        return data
    fields = _fields(annotation)
    known = {name.casefold(): name for name in fields}
    spelt: dict[Any, Any] = {}
    for key, value in data.items():
        name = key if key in fields else known.get(str(key).strip().casefold(), key)
        if name in spelt:
            raise UserError(f"{source}: {name} is given twice, spelt in two ways. Keep one.")
        spelt[name] = _respell(_child(annotation, name), value, source)
    return spelt


def _describe(model: type[BaseModel], error: Any) -> str:
    where = ".".join(str(part) for part in error["loc"])
    if error["type"] == "missing":
        return f"{where} is missing. Add it."
    if error["type"] == "extra_forbidden":
        table: Any = model
        for key in error["loc"][:-1]:
            table = _child(table, key)
        names = list(_fields(table))
        close = difflib.get_close_matches(str(error["loc"][-1]).lower(), names, 1)
        fix = f"Did you mean {close[0]}?" if close else f"The keys are: {', '.join(names)}."
        return f"{where} is not a known key. {fix}"
    if error["type"] == "value_error":
        text = str(error["ctx"]["error"]).rstrip(".")
        return f"{where}: {text}." if where else f"{text}."
    given = repr(error["input"])[:60]
    comma = " Write decimals with a point." if re.fullmatch(r"'-?\d+,\d+'", given) else ""
    return f"{where} is {given}. {error['msg'].replace('Input', 'It', 1)}.{comma}"
