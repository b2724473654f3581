"""Chooses the trigger lines that give a stimulus without firing any other unit."""

from itertools import product

from bcicore.errors import UserError
from bcicore.tms.stimulus import Stimulus
from bcicore.tms.units import Line, Wiring

Route = tuple[tuple[str, float], ...]  # line, and ms after the first trigger
_SAME_MS = 0.05


def route(wiring: Wiring, stimulus: Stimulus) -> Route:
    """Return the lines to trigger, each with its delay in ms. Raise UserError if there are none.

    For a pair, one line with a hardware delay is preferred to two lines that the computer times.
    """
    test = stimulus.test.unit
    if stimulus.conditioning is None:
        if lines := _alone(wiring, test):
            return ((lines[0], 0.0),)
        raise UserError(
            f"Every trigger that fires the {test} unit fires another unit too, so it cannot give "
            f"a pulse alone. Add a trigger with fires = {{{test} = 0}} to the rig file."
        )
    first, interval = stimulus.conditioning.unit, stimulus.interval_ms
    if first == test or not interval > 0:
        raise UserError("A pair needs two different units, and an interval above zero.")
    for name, line in wiring.lines.items():
        delays = line.fires
        if set(delays) == {first, test} and abs(delays[test] - delays[first] - interval) < _SAME_MS:
            return ((name, 0.0),)
    for early, late in product(_alone(wiring, first), _alone(wiring, test)):
        a, b = wiring.lines[early], wiring.lines[late]
        offset = interval + a.fires[first] - b.fires[test]
        if _can_follow(a, b, offset):
            return ((early, 0.0), (late, offset))
    raise UserError(
        f"The rig cannot fire the {first} and {test} units {interval:g} ms apart. Serial fire "
        "commands jitter by several ms, so they never time a pair, and a trigger box takes no "
        "second trigger until it has reset. Give each unit a TTL line of its own, or add a delay "
        f"generator's line with fires = {{{first} = 0, {test} = {interval:g}}}."
    )


def discharges(wiring: Wiring, lines: Route, times: tuple[float, ...]) -> dict[str, float]:
    """Return the time at which each unit should have fired, from the times of the triggers."""
    return {
        unit: time + delay / 1000
        for (name, _), time in zip(lines, times, strict=False)
        for unit, delay in wiring.lines[name].fires.items()
    }


def _alone(wiring: Wiring, unit: str) -> list[str]:
    """The lines that reach only this unit. TTL lines come before serial commands."""
    names = [name for name, line in wiring.lines.items() if set(line.fires) == {unit}]
    return sorted(names, key=lambda name: wiring.lines[name].by_command)


def _can_follow(a: Line, b: Line, offset_ms: float) -> bool:
    busy_ms = a.busy_ms if a.port == b.port else 0.0
    return not a.by_command and not b.by_command and offset_ms > busy_ms
