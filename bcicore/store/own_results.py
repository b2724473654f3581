"""Turns a script's own dataclass into a result that can be stored, and back."""

import dataclasses
from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec

from bcicore.errors import UserError
from bcicore.store.journal import as_recorded
from bcicore.store.results import OwnResult

Kind = TypeVar("Kind")
_ADVICE = "Its fields must match their types: finite numbers, text, or lists and dicts of these."


def own_fields(kind: type, fields: Mapping[str, object]) -> dict[str, Any]:
    """Some fields of a dataclass, with their values as JSON would give them back."""
    if not dataclasses.is_dataclass(kind):
        raise UserError(f"A {kind.__name__} cannot be saved or loaded. Make it a dataclass.")
    names = [field.name for field in dataclasses.fields(kind)]
    if unknown := fields.keys() - names:
        raise UserError(f"{kind.__name__} has no field {min(unknown)}. Use: {', '.join(names)}.")
    return as_recorded(OwnResult(kind.__name__, dict(fields))).fields


def to_own_result(result: Any) -> OwnResult:
    """Raises UserError now, and not in a later session, if it could not be loaded again."""
    kind = type(result)
    given = dataclasses.asdict(result) if dataclasses.is_dataclass(kind) else {}
    own = OwnResult(kind.__name__, own_fields(kind, given))
    try:
        msgspec.convert(own.fields, kind)
    except (msgspec.ValidationError, TypeError, NameError) as error:
        raise UserError(f"This {own.kind} cannot be saved: {error}. {_ADVICE}") from None
    return own


def from_own_result(own: OwnResult, kind: type[Kind]) -> Kind:
    """Raises UserError if the dataclass has been changed and no longer fits what was saved."""
    try:
        return msgspec.convert(own.fields, kind)
    except (msgspec.ValidationError, TypeError, NameError) as error:
        raise UserError(
            f"The saved {own.kind} does not fit the script's class: {error}. Give each new field "
            "a default, or measure it again."
        ) from None
