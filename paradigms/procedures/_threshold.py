"""Finding RMT or SI1mV, and keeping it for later paradigms."""

from functools import partial
from itertools import count
from typing import Literal

from bcicore.store.results import MEASURES, describe_threshold
from bcicore.tms.emg.mep import ONE_MV, THRESHOLD_UV
from bcicore.tms.thresholds import Found, Limits, Scored, adaptive, five_of_ten, needs_a_look
from paradigms._loop.asides import Staircase
from paradigms.procedures._review import numbered, review
from paradigms.procedures._series import Response, Series, Target, block_name
from paradigms.runtime import Session, Stimulus, Threshold
from paradigms.runtime._record.names import TYPED_THRESHOLD

Measure = Literal["rmt", "si1mv"]
Method = Literal["five_of_ten", "adaptive"]

HIGH_RMT = 70  # % of maximum output
_MOST_PULSES = 120  # of the 5-of-10 rule
_SPARE_PULSES = 30  # of the adaptive search, for repeats
_LOOK = (
    "Three more rising pulses missed. Check that the coil is on the hotspot, and that the EMG of "
    "{muscle} is live, before going up to {intensity}%."
)


def find_threshold(
    session: Session, target: Target, measure: Measure, method: Method, limits: Limits, pulses: int
) -> int | None:
    """Search for a threshold until the experimenter accepts it, and save it as a `Threshold`.

    Parameters
    ----------
    session : Session
        The running session.
    target : Target
        The coil and the muscle.
    measure : {"rmt", "si1mv"}
        The resting motor threshold, or the intensity that gives an MEP of 1 mV.
    method : {"five_of_ten", "adaptive"}
        The 5-of-10 rule, or an adaptive search.
    limits : Limits
        The first, lowest and highest intensity, and the largest rise, in % of maximum output.
    pulses : int
        How many pulses the adaptive search scores.

    Returns
    -------
    int or None
        In % of maximum output. None if it was not reached, or the experimenter went on without.
    """
    place = target.hemisphere, target.muscle, measure
    what = describe_threshold(*place)
    for attempt in count(1):
        name = numbered(block_name(measure, target.hemisphere, target.muscle), attempt)
        found, scored = _search(session, name, target, measure, method, limits, pulses)
        verdict = review(
            session,
            f"{what}: {_in_words(found, measure, limits, scored)}",
            found is not None,
            f"{what}, in % of maximum output (1 to {target.ceiling}):",
            lambda number: number.is_integer() and 1 <= number <= target.ceiling,
            name=f"{TYPED_THRESHOLD}:{target.hemisphere}:{target.muscle}:{measure}",
        )
        if verdict != "again":
            break
    if isinstance(verdict, float):
        result = Threshold(*place, int(verdict), "typed in")
    elif found is not None:
        result = Threshold(*place, found.intensity, method, scored)
    else:
        return None
    session.save(result, target.unit)
    high = measure == "rmt" and (result.value or 0) > HIGH_RMT
    session.tell(f"{what}: {_in_words(Found(result.value), measure, limits)}", high)
    return result.value


def _in_words(found: Found | None, measure: Measure, limits: Limits, scored: int = 0) -> str:
    if found is None:
        return "the search was ended before it had a result."
    if found.intensity is None:
        return f"{'no MEP' if measure == 'rmt' else '1 mV not reached'}, up to {limits.highest}%."
    text = f"{found.intensity}%" + (f", from {scored} pulses." if scored else ".")
    if measure == "rmt" and found.intensity > HIGH_RMT:
        text += f" That is over {HIGH_RMT}%: check the hotspot, and your criteria for exclusion."
    if found.intensity == limits.lowest:
        text += " That is the lowest that was allowed, so the true value may be lower."
    return text


def _search(
    session: Session,
    name: str,
    target: Target,
    measure: Measure,
    method: Method,
    limits: Limits,
    pulses: int,
) -> tuple[Found | None, int]:
    """The result, or None if it was ended early; and how many pulses were scored."""
    label, criterion = MEASURES[measure], THRESHOLD_UV if measure == "rmt" else ONE_MV
    step = partial(adaptive, pulses=pulses) if method == "adaptive" else five_of_ten
    most = pulses + _SPARE_PULSES if method == "adaptive" else _MOST_PULSES

    def single(intensity: int) -> Stimulus:
        return Stimulus(target.pulse(intensity, f"{label} search"))

    def outcomes(scored: list[Response]) -> list[Scored]:
        return [Scored(each.stimulus.test.intensity, each.mep.is_hit(criterion)) for each in scored]

    what = describe_threshold(target.hemisphere, target.muscle, measure)

    def view(scored: list[Response]) -> Staircase:
        return Staircase(what, tuple(outcomes(scored)))

    span = [single(level) for level in (limits.start, limits.lowest, limits.highest)]
    cleared: list[Scored] = []  # the history at which the experimenter last allowed a rise
    with session.procedure(name, span, most, limits.largest_rise) as procedure:
        series = Series(session, procedure, target, most, view, criterion)
        while True:
            history = outcomes(series.scored)
            if isinstance(wanted := step(history, limits), Found):
                return wanted, len(history)
            intensity = series.capped(wanted, limits.start, limits.largest_rise)
            if history != cleared and needs_a_look(history, intensity):
                text = _LOOK.format(muscle=target.muscle, intensity=intensity)
                if session.choose(text, {"yes": "go up", "next": "end this step"}) != "yes":
                    break
                cleared = history
            if not series.give(single(intensity), f"{label}, pulse {len(history) + 1}"):
                break
    return None, 0
