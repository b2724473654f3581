"""Stored names, in the words that a report shows."""

import re

_METHODS = {"five_of_ten": "5 of 10"}
_MUSCLE = r"\b(left|right)_(?=[A-Za-z])"
_PROCEDURE = r"^(hotspot|RMT|SI1mV|recruitment) (\S+) (left|right)\b"


def readable(name: str) -> str:
    """A muscle, a method, or a procedure's block such as "RMT right_FDI left"."""
    name = re.sub(_PROCEDURE, r"\1 of \2 (\3 hemisphere)", _METHODS.get(name, name))
    return re.sub(_MUSCLE, r"\1 ", name)
