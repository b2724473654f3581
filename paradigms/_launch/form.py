"""A paradigm's settings as fields of the start dialog."""

import json
import re
from dataclasses import dataclass
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import tomli
from pydantic_core import to_jsonable_python
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QGridLayout,
    QLineEdit,
    QScrollArea,
    QTabWidget,
    QWidget,
)

from bcicore.errors import UserError
from paradigms._launch.inherit import overlay
from paradigms._launch.widgets import Choice, GrowingField, label
from paradigms.runtime._settings import ParadigmSettings, TmsSettings

_BREAK = "\\n"  # stands for a new line in a text
_WORDS = {word.lower(): word for word in "EEG EMG ERD IHI MEP MVC RMT SI1mV TMS".split()}
_WORDS |= {"ms": "(ms)", "s": "(s)", "hz": "(Hz)", "uv": "(µV)", "percent": "%", "n": "number of"}
_WORDS |= {"yoked": "sham feedback from"}


def plain_label(name: str) -> str:
    """A setting's name in words: percent_rmt is "% RMT", and interval_ms is "Interval (ms)"."""
    words = " ".join(_WORDS.get(word, word) for word in name.split("_"))
    return words[:1].upper() + words[1:]


@dataclass
class _Field:
    name: str
    kind: Any
    default: Any
    optional: bool = False
    title: str = ""

    def __post_init__(self) -> None:
        self.widget: Any = QLineEdit() if self.kind in (int, float) else GrowingField()
        if self.kind is bool and not self.optional:
            self.widget = QCheckBox()
        elif get_origin(self.kind) is Literal:
            self.widget = Choice()
            self.widget.addItems([""] * self.optional + [str(each) for each in get_args(self.kind)])
        self.widget.setObjectName(self.name)
        self.widget.setAccessibleName(self.title)
        self.widget.setToolTip(f"In a settings file, and in messages: {self.name}")
        self.show(self.default)

    @property
    def edited(self) -> bool:
        return self._text() != self._shown

    def show(self, value: Any) -> None:
        text = _written(value)
        if isinstance(self.widget, QCheckBox):
            self.widget.setChecked(text.lower() in ("true", "yes", "on", "1"))
        elif isinstance(self.widget, QComboBox):
            self.widget.setCurrentIndex(
                self.widget.findText(text.strip(), Qt.MatchFlag.MatchFixedString)
            )
        else:
            self.widget.setText(text)
        self._shown = self._text()

    def value(self) -> Any:
        """As a settings file would give it. The model checks it later."""
        text, shape = self._text().strip(), get_origin(self.kind) or self.kind
        if self.optional and not text:
            return None
        if shape is Literal:
            return next(each for each in get_args(self.kind) if str(each) == text)
        if shape is str:
            return text.replace(_BREAK, "\n")
        if shape in (list, tuple):
            separator = ";" if ";" in text else ","
            return [_read(each) for each in text.strip("[]").split(separator) if each.strip()]
        if shape is dict or text.startswith("{"):
            table = _read(text if text.startswith("{") else f"{{{text}}}")
            if not isinstance(table, dict):
                raise UserError(
                    f"{self.name} cannot be read. Write it as in {{name = 'value', other = 2}}, "
                    "with text and paths in single quotes."
                )
            return table
        return _read(text) if shape in (int, float, bool) else text.strip('"')

    def _text(self) -> str:
        if isinstance(self.widget, QCheckBox):
            return str(self.widget.isChecked()).lower()
        return (
            self.widget.currentText() if isinstance(self.widget, QComboBox) else self.widget.text()
        )


class Form(QTabWidget):
    """One page for the settings, and one for the participant's texts."""

    def __init__(self, model: type[ParadigmSettings]) -> None:
        super().__init__()
        self._given: dict[str, Any] = {}
        self._inherited: dict[str, Any] = {}
        self._fields: dict[str, _Field] = {}
        notes = {}
        shared = TmsSettings.model_fields.keys() - {"side"}  # seldom changed, so they come last
        for name, about in sorted(model.model_fields.items(), key=lambda each: each[0] in shared):
            default: Any = (
                None if about.is_required() else about.get_default(call_default_factory=True)
            )
            if name == "texts":
                self._texts = {
                    key: _Field(f"texts.{key}", str, text, title=plain_label(key))
                    for key, text in default.items()
                }
            else:
                kind, optional = _bare(about.annotation)
                title = about.title or plain_label(name)
                self._fields[name] = _Field(name, kind, default, optional, title)
                notes[name] = about.description or ""
        self.addTab(_page(self._fields, notes), "Settings")
        self.addTab(_page(self._texts, {}), "What the participant reads")

    def give(self, settings: dict[str, Any]) -> None:
        """Show these in place of the defaults, in every field that has not been edited."""
        self._given = _respelt(settings, [*self._fields, "texts"])
        if isinstance(texts := self._given.get("texts"), dict):
            self._given["texts"] = _respelt(texts, list(self._texts))
        self._show()

    def inherit(self, settings: dict[str, Any]) -> None:
        """Show the study's settings in place of the defaults. They do not count as changes."""
        self._inherited = settings
        self._show()

    def _show(self) -> None:
        shown = overlay(self._inherited, self._given)
        if isinstance(texts := shown.get("texts"), dict):
            texts = _respelt(texts, list(self._texts))
        for fields, values in ((self._fields, shown), (self._texts, texts)):
            for name, field in fields.items():
                if not field.edited:
                    known = values if isinstance(values, dict) else {}
                    field.show(known.get(name, field.default))

    def changes(self) -> dict[str, Any]:
        """What was given, and over that what was edited."""
        settings = self._given | _edits(self._fields)
        given = settings.get("texts", {})
        if (texts := _edits(self._texts)) and isinstance(given, dict):
            settings["texts"] = given | texts
        return settings


def _edits(fields: dict[str, _Field]) -> dict[str, Any]:
    return {name: field.value() for name, field in fields.items() if field.edited}


def _respelt(values: dict[str, Any], names: list[str]) -> dict[str, Any]:
    """A key that is there in two spellings keeps both, for the model to refuse."""
    known = {name.casefold(): name for name in names if name not in values}
    return {
        key if key in names else known.pop(key.strip().casefold(), key): value
        for key, value in values.items()
    }


def _page(fields: dict[str, _Field], notes: dict[str, str]) -> QScrollArea:
    inside = QWidget()
    grid = QGridLayout(inside)
    for row, (name, field) in enumerate(fields.items()):
        grid.addWidget(label(field.title), row, 0)
        grid.addWidget(field.widget, row, 1)
        if notes:
            grid.addWidget(label(notes[name]), row, 2)
    grid.setColumnMinimumWidth(0, 150)
    grid.setColumnStretch(1, 2)
    grid.setColumnStretch(2, 3 if notes else 0)
    grid.setRowStretch(len(fields), 1)
    page = QScrollArea()
    page.setWidget(inside)
    page.setWidgetResizable(True)
    page.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return page


def _bare(kind: Any) -> tuple[Any, bool]:
    """The type inside Annotated and Optional, and whether None will do."""
    if get_origin(kind) is Annotated:
        return _bare(get_args(kind)[0])
    if get_origin(kind) in (Union, UnionType):
        others = [each for each in get_args(kind) if each is not type(None)]
        return _bare(others[0])[0], type(None) in get_args(kind)
    return kind, False


def _written(value: Any, inside: bool = False) -> str:
    """Much as TOML has it, with no quotes or brackets round the whole."""
    value = to_jsonable_python(value)
    if isinstance(value, dict):
        keys = [key if re.fullmatch(r"[\w-]+", key, re.ASCII) else json.dumps(key) for key in value]
        pairs = ", ".join(
            f"{key} = {_written(each, True)}"
            for key, each in zip(keys, value.values(), strict=True)
        )
        return f"{{{pairs}}}" if value or inside else ""
    if isinstance(value, list):
        items = ", ".join(_written(each, inside or isinstance(each, dict | list)) for each in value)
        return f"[{items}]" if inside else items
    if isinstance(value, str) and not inside:
        return value.replace("\n", _BREAK)
    return "" if value is None else json.dumps(value, ensure_ascii=False).removesuffix(".0")


def _read(text: str) -> Any:
    try:
        return tomli.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()
