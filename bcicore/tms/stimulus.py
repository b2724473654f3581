"""What a paradigm may ask of the stimulators, and what the experimenter agrees to."""

import math
from typing import Literal

import msgspec

Side = Literal["left", "right"]


def opposite(side: Side) -> Side:
    return "left" if side == "right" else "right"


def percent_of(threshold: int, percent: float) -> int:
    """As a whole intensity. A half goes up, where `round` would go to the even number."""
    return math.floor(threshold * percent / 100 + 0.5)


class Pulse(msgspec.Struct, frozen=True, omit_defaults=True):
    """One unit's discharge."""

    unit: str  # its name in the rig: "test", "conditioning" or "sham"
    intensity: int  # % of maximum stimulator output
    hemisphere: Side | None = None  # None: the coil is off the head
    muscle: str | None = None  # whose MEP to measure, as the rig names it: "right_FDI"
    basis: str = ""  # where the intensity came from, for the record


class Stimulus(msgspec.Struct, frozen=True, omit_defaults=True):
    """A single pulse, or a pair with the conditioning pulse `interval_ms` ahead."""

    test: Pulse
    conditioning: Pulse | None = None
    interval_ms: float = 10.0
    sham: bool = False

    @property
    def kind(self) -> str:
        return "sham" if self.sham else "paired" if self.conditioning else "test"

    @property
    def pulses(self) -> tuple[Pulse, ...]:
        """In firing order."""
        return (self.conditioning, self.test) if self.conditioning else (self.test,)

    def same_as(self, other: "Stimulus") -> bool:
        """In all that reaches the head. A basis is only words, and one pulse has no interval."""

        def given(stimulus: Stimulus) -> object:
            pulses = [msgspec.structs.replace(pulse, basis="") for pulse in stimulus.pulses]
            return pulses, stimulus.sham, stimulus.conditioning and stimulus.interval_ms

        return given(self) == given(other)


class Allowance(msgspec.Struct, frozen=True):
    """One unit's share of an envelope. Intensities are % of maximum output."""

    hemisphere: Side | None
    muscle: str | None
    lowest: int
    highest: int
    start: int  # set on arming; the first step is counted from here


class ArmingLimits(msgspec.Struct, frozen=True, omit_defaults=True):
    """What the experimenter sees before arming. Nothing outside it fires."""

    units: dict[str, Allowance]
    largest_step: int  # the most that a unit's intensity may rise over its previous pulse
    pulses: int  # a pair counts once
    stimuli: tuple[Stimulus, ...] = ()  # a block's; a procedure has none, and keeps to the ranges

    def declares(self, stimulus: Stimulus) -> bool:
        return not self.stimuli or any(stimulus.same_as(each) for each in self.stimuli)
