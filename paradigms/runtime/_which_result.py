"""Which of a participant's results to use. Where that is in doubt, the experimenter decides."""

from collections.abc import Mapping, Sequence

import msgspec

from bcicore.store.history import latest
from bcicore.store.results import Calibration, Mvc, Result, Saved, Stored, Threshold
from paradigms.runtime._decisions import Decisions

_SUBJECT = {
    Threshold: ("hemisphere", "muscle", "measure"),
    Mvc: ("muscle",),
    Calibration: ("side",),
}


def subject(result: Result) -> dict[str, object]:
    """The fields that say what was measured."""
    return {name: getattr(result, name) for name in _SUBJECT[type(result)]}


def matching(stored: Sequence[Stored], kind: type, fields: Mapping[str, object]) -> list[Stored]:
    """With every file of this kind that cannot be read, as it may be one of them."""

    def fits(each: Stored) -> bool:
        if each.saved is None:
            return each.path.stem.endswith(kind.__name__.lower())
        result = each.saved.result
        return isinstance(result, kind) and all(getattr(result, n) == v for n, v in fields.items())

    return list(filter(fits, stored))


def choose_result(
    found: Sequence[Stored], what: str, coil: str, decisions: Decisions
) -> Saved | None:
    """The last one measured. A threshold is for `coil`, if that is given."""
    sound = [each for each in found if not each.problem]
    own = [each for each in sound if not coil or _coil(each) == coil] or sound
    for lost in latest([*own, *(each for each in found if each.problem)]):
        if lost.problem:
            text = f"The result {lost.name} {lost.problem}. It may be the newest {what}."
            fix = "Restore it from a backup, or measure it again."
            decisions.require(text, "go on without it", fix)
    if not own:
        return None
    *others, chosen = latest(own)
    for other in reversed(others):
        chosen = _later(chosen, other, what, decisions)
    if coil and _coil(chosen) != coil:
        text = (
            f"The {what} of {chosen.name} was measured with another coil or model: "
            f"{_coil(chosen) or 'not recorded'}. This unit has: {coil}."
        )
        fix = "Measure it with this coil, or give the intensity as a setting."
        decisions.require(text, "use it with this coil", fix)
    return chosen.saved


def _later(by_clock: Stored, other: Stored, what: str, decisions: Decisions) -> Stored:
    assert by_clock.saved and other.saved
    first, second = by_clock.saved.result, other.saved.result
    if _size(first) == _size(second):
        return by_clock
    lines = [
        f"{label}: {each.session}, at {each.measured[:16].replace('T', ' ')}{_shown(each.result)}"
        for label, each in (("First", by_clock.saved), ("Second", other.saved))
    ]
    text = (
        f"Which {what} was measured last? Only the computer's clock tells these apart, and it "
        "may have been changed between them.\n\n" + "\n".join(lines)
    )
    safe = True
    if isinstance(first, Threshold) and isinstance(second, Threshold):
        safe = (first.value or 0) < (second.value or 0)  # one with no value gives no pulse
    return by_clock if decisions.either(text, "the first", "the second", safe=safe) else other


def _size(result: Result) -> object:
    return msgspec.to_builtins(result) if isinstance(result, Calibration) else result.value


def _shown(result: Result) -> str:
    if isinstance(result, Threshold):
        return f", {result.value}%" if result.value else ", not reached"
    return f", {result.value:.4g}" if isinstance(result, Mvc) else ""


def _coil(stored: Stored) -> str:
    return getattr(stored.saved.result, "coil", "") if stored.saved else ""
