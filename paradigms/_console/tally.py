"""Live counts of a block's pulses. The offline analysis makes the final choice of valid MEPs."""

from collections import Counter
from typing import NamedTuple

from bcicore.engine.messages import FIRED, Outcome
from bcicore.tms.emg.mep import Mep, ihi_percent
from bcicore.tms.emg.tension import background_limit, tense_before_pulse

QUIET_SHARE = 0.05  # background EMG up to this share of the MVC counts as rest


class Ihi(NamedTuple):
    percent: float  # conditioned over unconditioned
    paired: int
    alone: int
    triggered: bool  # True: from EEG-triggered pulses. False: the block has only timed pulses
    across: bool  # the two pulses are on different hemispheres, so the ratio is an IHI


def mep_of(outcome: Outcome) -> Mep | None:
    """The MEP in the target muscle of the test pulse."""
    if not outcome.stimulus or not outcome.sweep:
        return None
    return outcome.sweep.meps.get(outcome.stimulus.test.muscle or "")


class Tally:
    def __init__(self, mvc: dict[str, float]) -> None:
        self.mvc = mvc
        self.outcomes: dict[int, Outcome] = {}
        self.bad: set[int] = set()

    @property
    def fired(self) -> list[Outcome]:
        return [each for each in self.outcomes.values() if each.outcome == FIRED]

    @property
    def triggered(self) -> int:
        return self._triggers.count("eeg")

    @property
    def timed(self) -> int:
        return len(self._triggers) - self.triggered

    @property
    def _triggers(self) -> list[str]:
        """What triggered each pulse. With no stimulator, each request counts as a pulse."""
        unused = [each for each in self.outcomes.values() if each.request and not each.stimulus]
        return [each.trigger for each in self.fired + unused]

    @property
    def valid(self) -> list[Outcome]:
        return [each for each in self.fired if not self.flaw(each)]

    @property
    def refused(self) -> Counter[str]:
        """Pulses that were asked for and not given, by reason."""
        asked = [each for each in self.outcomes.values() if each.stimulus and each.request]
        return Counter(each.outcome for each in asked if each.outcome != FIRED)

    def flaw(self, outcome: Outcome) -> str:
        """Why this pulse's MEP is not valid. Empty if it is valid."""
        stimulus, mep = outcome.stimulus, mep_of(outcome)
        if outcome.trial in self.bad:
            return "marked bad"
        if not stimulus or any(pulse.unit not in outcome.confirmed for pulse in stimulus.pulses):
            return "not confirmed"
        if outcome.sweep and outcome.sweep.problem:
            return "EMG problem"
        if not stimulus.test.hemisphere or not stimulus.test.muscle:
            return ""
        if mep is None:
            return "no EMG"
        limit = background_limit(self.mvc.get(stimulus.test.muscle, float("inf")), QUIET_SHARE)
        return "muscle tense" if tense_before_pulse(mep, limit) else ""

    def ihi(self) -> Ihi | None:
        triggered = self.triggered > 0
        sizes: dict[str, list[float]] = {"paired": [], "test": [], "sham": []}
        for each in self.valid:
            if each.stimulus and (mep := mep_of(each)) and (each.trigger == "eeg") == triggered:
                sizes[each.stimulus.kind].append(mep.amplitude_uv)
        paired, alone = sizes["paired"], sizes["test"]
        if not paired or not any(alone):
            return None
        pairs = [e.stimulus for e in self.valid if e.stimulus and e.stimulus.conditioning]
        across = all({p.hemisphere for p in each.pulses} == {"left", "right"} for each in pairs)
        return Ihi(ihi_percent(paired, alone), len(paired), len(alone), triggered, across)
