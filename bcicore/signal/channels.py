"""Channel names as labs spell them."""

import re
from collections.abc import Sequence

from bcicore.errors import UserError

_PREFIX = re.compile(r"^(EEG|EMG|EOG)[\s_:-]+(?=\w)|^EEG(?=\d)")
_REFERENCE = re.compile(r"(?<=\w)[\s.]*[-_:]\s*(REF|LE|AR|AV|AVG|CAR|[AM][12]|A1A2|M1M2)$")
_NUMBERED = re.compile(r"(?:E|CH|CHAN|CHANNEL)?[\s_-]*0*(\d+)")
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_EGI_REFERENCE = {"VREF", "VERTEX REFERENCE"}
_SHOWN = 24


def canonical(label: str) -> str:
    """One spelling for each electrode: `EEG Fc3.-REF` is `FC3`, `T3` is `T7`, `036` is `E36`."""
    name = _PREFIX.sub("", label.upper().strip(" .\t\0"))
    name = _REFERENCE.sub("", name).strip(" .")
    if number := _NUMBERED.fullmatch(name):
        return f"E{number[1]}"
    return "CZ" if name in _EGI_REFERENCE else _OLD_NAMES.get(name, name)


def matches(labels: Sequence[str], name: str) -> list[str]:
    """Every label that could mean `name`. If any is spelt exactly so, only those."""
    exact = [label for label in labels if label == name]
    if exact:
        return exact
    names = [canonical(label) for label in labels]
    wanted = {canonical(name)}
    vertex = {"CZ", egi_vertex(names)}
    if wanted <= vertex:
        wanted = vertex
    return [label for label, other in zip(labels, names, strict=True) if other in wanted]


def egi_vertex(names: Sequence[str]) -> str:
    """The name of an EGI net's reference, such as E129, from canonical names. Otherwise CZ."""
    for size in (256, 128):
        if f"E{size}" in names and f"E{size + 2}" not in names:
            return f"E{size + 1}"
    return "CZ"


def find_channel(labels: Sequence[str], name: str) -> str:
    """The one label that means `name`."""
    found = matches(labels, name)
    if len(found) > 1:
        raise UserError(
            f"{len(found)} channels could be {name!r}: {listed(found)}. "
            "Give each channel a name of its own, and use that name exactly."
        )
    if not found:
        raise UserError(f"There is no channel {name!r}. Choose from: {listed(labels)}.")
    return found[0]


def listed(labels: Sequence[str]) -> str:
    """Labels for a message, cut short if there are many."""
    rest = f" and {len(labels) - _SHOWN} more" if len(labels) > _SHOWN else ""
    return ", ".join(labels[:_SHOWN]) + rest
