"""Which of a participant's results to use. Where that is in doubt, the experimenter decides."""

from collections.abc import Mapping, Sequence

import msgspec

from bcicore.store.history import latest
from bcicore.store.results import Calibration, Mvc, OwnResult, Result, Saved, Stored, Threshold
from paradigms.runtime._stage.decisions import Decisions

_SUBJECT: dict[type, tuple[str, ...]] = {  # the fields that say what was measured
    Threshold: ("hemisphere", "muscle", "measure"),
    Mvc: ("muscle",),
    Calibration: ("side",),
}


def is_own(kind: type) -> bool:
    """Whether a script has defined this kind of result."""
    return kind not in _SUBJECT


def describe_search(kind: type, fields: Mapping[str, object]) -> str:
    """Such as "right_FDI MVC"."""
    name = kind.__name__ if is_own(kind) else "MVC" if kind is Mvc else kind.__name__.lower()
    return " ".join([*map(str, fields.values()), name])


def of_same_thing(stored: Sequence[Stored], result: Result) -> list[Stored]:
    """The other measurements of what `result` measures. For a script's own kind, all of them."""
    if isinstance(result, OwnResult):
        return [each for each in stored if _fits(each, result.kind, True, {})]
    kind = type(result)
    return matching(stored, kind, {name: getattr(result, name) for name in _SUBJECT[kind]})


def matching(stored: Sequence[Stored], kind: type, fields: Mapping[str, object]) -> list[Stored]:
    """Those with these fields, and every unreadable file of this kind, as it may have them."""
    return [each for each in stored if _fits(each, kind.__name__, is_own(kind), fields)]


def _fits(stored: Stored, kind: str, own: bool, fields: Mapping[str, object]) -> bool:
    if stored.saved is None:
        return stored.is_named_for(kind, own)
    result, wanted = stored.saved.result, fields.items()
    if isinstance(result, OwnResult):
        return own and result.kind == kind and all(result.fields.get(n) == v for n, v in wanted)
    same_kind = not own and type(result).__name__ == kind
    return same_kind and all(getattr(result, n) == v for n, v in wanted)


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
    if _measurement(first) == _measurement(second):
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


def _measurement(result: Result) -> object:
    return result.value if isinstance(result, Threshold | Mvc) else msgspec.to_builtins(result)


def _shown(result: Result) -> str:
    if isinstance(result, Threshold):
        return f", {result.value}%" if result.value else ", not reached"
    return f", {result.value:.4g}" if isinstance(result, Mvc) else ""


def _coil(stored: Stored) -> str:
    return getattr(stored.saved.result, "coil", "") if stored.saved else ""
