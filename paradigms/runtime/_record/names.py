"""The names under which answers are journalled. They are stored, so they never change."""

import re
from typing import Any

AnswerKey = tuple[str, int]  # an answer's name, and how many of that name came before it
AnswerValues = dict[AnswerKey, Any]
CLEARED_BY, TYPED_THRESHOLD, TYPED_MVC = "cleared_by", "typed_threshold", "typed_mvc"

# The first release made its names from these words of its screens. A scope may stand before them.
_RELEASE = {
    r"(\w+): RMT of (\S+) from the (left|right) hemisphere": r"dose:\2:\4:\3:rmt",
    r"(\w+): SI1mV of (\S+) from the (left|right) hemisphere": r"dose:\2:\4:\3:si1mv",
    r"Who cleared the participant for TMS, and when\?": CLEARED_BY,
    r"RMT of (\S+) from the (left|right) hemisphere, in % of maximum output \(1 to \d+\):": (
        TYPED_THRESHOLD + r":\3:\2:rmt"
    ),
    r"SI1mV of (\S+) from the (left|right) hemisphere, in % of maximum output \(1 to \d+\):": (
        TYPED_THRESHOLD + r":\3:\2:si1mv"
    ),
    r"The MVC of (\S+), in (?:µV RMS|force units):": TYPED_MVC + r":\2",
}


def found_name(kind: type, fields: dict[str, object], own: bool) -> str:
    """The name of the answer to `session.find`. `own` is true for a script's own kind."""
    if own:
        return " ".join([*(f"{k}={v}" for k, v in fields.items()), f"own:{kind.__name__}"])
    code = {"Mvc": "MVC", "Threshold": "threshold", "Calibration": "calibration"}[kind.__name__]
    return " ".join([*map(str, fields.values()), code])


def with_present_names(answers: AnswerValues) -> AnswerValues:
    """The same answers, with the first release's names turned into the present ones."""
    return {(_present(name), turn): value for (name, turn), value in answers.items()}


def _present(name: str) -> str:
    for words, code in _RELEASE.items():
        if found := re.fullmatch(f"(.*/|){words}", name):
            return found.expand(rf"\g<1>{code}")
    return name
