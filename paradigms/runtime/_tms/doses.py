"""The doses that a script was given, and whether they still hold when it is time to arm."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import msgspec

from bcicore.store.results import Threshold, describe_threshold
from bcicore.tms.stimulus import Pulse, Side, Stimulus
from paradigms.runtime._stage.decisions import Decisions

COIL = "; coil "  # ends a dose's basis, followed by the coil that gives it
Key = tuple[str, int]  # an answer's name and turn


class Dose(NamedTuple):
    """What a script asks for."""

    unit: str
    hemisphere: Side
    muscle: str
    measure: Literal["rmt", "si1mv"]
    percent: float
    override: int | None

    @property
    def code(self) -> str:
        return f"dose:{self.unit}:{self.hemisphere}:{self.muscle}:{self.measure}"

    @property
    def what(self) -> str:
        return describe_threshold(self.hemisphere, self.muscle, self.measure)


class Restart(BaseException):
    """Run the script again from the top, as a resume does, with these doses in place of the old.

    Only the script knows what it has worked out from a dose: a sham may be ten points above it.
    This is not an Exception, so that a script's own `except Exception` lets it pass.
    """

    def __init__(self, doses: dict[Key, Pulse]) -> None:
        self.doses = doses


class Doses:
    """`work_out` gives a dose as it would be now. `inherited` are the answers of earlier runs."""

    def __init__(
        self,
        work_out: Callable[[Dose], Pulse],
        coil_of: Callable[[str], str],
        decisions: Decisions,
        inherited: Mapping[Key, Any],
    ) -> None:
        self._given: dict[Key, tuple[Dose, Pulse]] = {}
        self._changed: set[str] = set()  # blocks whose doses the experimenter has changed
        self._work_out, self._coil_of, self._decisions = work_out, coil_of, decisions
        self._inherited = inherited
        self._typed: set[str] = set()  # thresholds that were typed into the menu

    def give(self, key: Key, dose: Dose, pulse: Pulse) -> str:
        """Note what the script was told. Gives a warning if a resume has changed the intensity."""
        self._given[key] = dose, pulse
        before = self._inherited.get((key[0], key[1] - 1))
        if key in self._inherited or not before or before["intensity"] == pulse.intensity:
            return ""
        return (
            f"Before the resume, the {dose.unit} coil had {before['intensity']}%. From the next "
            f"block on it has {pulse.intensity}%: {pulse.basis}."
        )

    @property
    def thresholds(self) -> dict[str, Dose]:
        """The description of each threshold in use, with one dose that rests on it."""
        return {dose.what: dose for dose, _ in self._given.values()}

    def resting_on(self, threshold: str) -> list[Dose]:
        return [dose for dose, _ in self._given.values() if dose.what == threshold]

    def typed_in(self, dose: Dose) -> None:
        self._typed.add(dose.what)
        self._decisions.forget()  # the same number may be typed again to undo a wrong answer

    def measured(self, result: Threshold) -> None:
        """The script has saved a threshold. It changes only the doses that are asked for later."""
        self._typed.discard(describe_threshold(result.hemisphere, result.muscle, result.measure))

    def changed_in(self, block: str) -> bool:
        return block in self._changed

    def restart(self) -> None:
        self._given.clear()

    def review(self, block: str, stimuli: Sequence[Stimulus], begun: bool) -> None:
        """Call it before arming. Raises Restart if one of the block's doses is to change."""
        changed = {}
        for key in self._used_by(stimuli):
            dose, old = self._given[key]
            coil = COIL + self._coil_of(dose.unit)
            typed = dose.what in self._typed
            if not typed and key not in self._inherited and old.basis.endswith(coil):
                continue  # if the script has saved a new threshold, it asks for a new dose itself
            new = self._work_out(dose)
            asks = new.intensity != old.intensity and (begun or not typed)
            if asks and not self._takes_new(block, old, new):
                new = msgspec.structs.replace(old, basis=old.basis.partition(COIL)[0] + coil)
            if new != old:
                changed[key] = new
            if new.intensity != old.intensity:
                self._changed.add(block)
        if changed:
            raise Restart(changed)

    def _takes_new(self, block: str, old: Pulse, new: Pulse) -> bool:
        text = (
            f"In the block {block}, the {old.unit} coil's dose has changed.\n\n"
            f"It was {old.intensity}%: {old.basis.partition(COIL)[0]}.\n\n"
            f"It would now be {new.intensity}%: {new.basis.partition(COIL)[0]}."
        )
        choices = f"use {new.intensity}%", f"keep {old.intensity}%"
        return self._decisions.either(text, *choices, safe=new.intensity < old.intensity)

    def _used_by(self, stimuli: Sequence[Stimulus]) -> list[Key]:
        """For each pulse, the doses that equal it, or else every dose for its site."""
        keys: list[Key] = []
        for pulse in (pulse for stimulus in stimuli for pulse in stimulus.pulses):
            site = pulse.unit, pulse.hemisphere, pulse.muscle
            near = [key for key, (dose, _) in self._given.items() if dose[:3] == site]
            keys += [key for key in near if self._given[key][1] == pulse] or near
        return list(dict.fromkeys(keys))
