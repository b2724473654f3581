"""What a session takes from its study's folder, and where it departs from that."""

import json
from pathlib import Path
from typing import Any

from bcicore.errors import UserError
from bcicore.store.participants import find_participant
from paradigms._launch.loader import Paradigm, load_paradigm, own_scripts
from paradigms._launch.options import Options
from paradigms._study.file import ALL, FILE, StudyFile, paradigm_key, read_study_file
from paradigms.runtime._settings import ParadigmSettings

Values = dict[str, Any]


def chosen_rig(options: Options) -> str:
    """A file, or "sim"."""
    return "sim" if options.pilot else options.rig or read_study_file(options.out).rig or "sim"


def inherited_settings(paradigm: Paradigm, study: Path, participant: str) -> Values:
    """The study's settings for this paradigm, with the side from the participant's record."""
    settings = _fixed_settings(paradigm, read_study_file(study))
    record = find_participant(study, participant) if participant else None
    if record and record.side and not sets_own_side(paradigm):
        settings["side"] = record.side
    return settings


def sets_own_side(paradigm: Paradigm) -> bool:
    """Whether the script's class of settings gives `side` another default or type."""
    own, usual = (model.model_fields["side"] for model in (paradigm.model, ParadigmSettings))
    return (own.default, own.annotation) != (usual.default, usual.annotation)


def overlay(base: Values, changes: Values) -> Values:
    """`changes` replace `base`, whatever the letter case. A table changes entry by entry."""
    merged = dict(base)
    for name, value in changes.items():
        alike = (each for each in base if each.casefold() == name.strip().casefold())
        old = merged.pop(name if name in base else next(alike, name), None)
        both_tables = isinstance(old, dict) and isinstance(value, dict)
        merged[name] = overlay(old, value) if both_tables else value
    return merged


def departures(paradigm: Paradigm, study: Path, used: ParadigmSettings, rig_file: str) -> list[str]:
    """A sentence for the rig, and for each setting, that is not as the study's file has it."""
    study_file, found = read_study_file(study), []
    if study_file.rig and rig_file != study_file.rig:
        found.append(f"the rig is {rig_file}, not {study_file.rig}")
    values = used.model_dump(mode="json")
    for name, value in _fixed_settings(paradigm, study_file).items():
        try:  # so that LEFT and left, or 5 and 5.0, count as the same
            fixed = paradigm.settings(overlay(values, {name: value})).model_dump(mode="json")[name]
        except UserError:
            fixed = value
        if fixed != values[name]:
            difference = f"is {_shown(values[name])}, not {_shown(fixed)}"
            found.append(f"{name} {'differs' if isinstance(fixed, dict) else difference}")
    return [f"This session departs from {FILE}: {each}." for each in found]


def _shown(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=str)


def _fixed_settings(paradigm: Paradigm, study_file: StudyFile) -> Values:
    """A misspelt name is refused, as it would leave the default in force without a word."""
    known = (ALL, paradigm_key(paradigm.name), *own_scripts(), *study_file.plan)
    if unknown := [name for name in study_file.settings if name not in known]:
        raise UserError(
            f"{FILE} has [settings.{unknown[0]}], but there is no such paradigm. Correct it, or "
            "if it is a script of your own, name it in plan."
        )
    shared = study_file.settings.get(ALL, {})
    own = study_file.settings.get(paradigm_key(paradigm.name), {})
    strays = _names(own) - _known_names(paradigm)
    if others := _names(shared) - _known_names(paradigm):
        strays |= others.difference(*(_known_names(load_paradigm(n)) for n in own_scripts()))
    if strays:
        raise UserError(
            f"{FILE} sets {min(strays)}, which is not a setting of {paradigm.name}. Correct it, "
            "or move it to the table of the paradigm that has it."
        )
    spelling = {name.casefold(): name for name in paradigm.model.model_fields}
    settings = {
        spelling[name.casefold()]: value
        for name, value in overlay(shared, own).items()
        if name.casefold() not in others
    }
    if isinstance(texts := settings.get("texts"), dict):
        settings["texts"] = {
            k: v for k, v in texts.items() if f"texts.{k.casefold()}" not in others
        }
    return settings


def _known_names(paradigm: Paradigm) -> set[str]:
    fields = paradigm.model.model_fields
    return _names({name: field.default for name, field in fields.items()})


def _names(settings: Values) -> set[str]:
    """In lower case. Each text counts as a setting, such as texts.rest."""
    lower = {name.casefold(): value for name, value in settings.items()}
    texts = lower["texts"] if isinstance(lower.get("texts"), dict) else {}
    return {*lower, *(f"texts.{name.casefold()}" for name in texts)}
