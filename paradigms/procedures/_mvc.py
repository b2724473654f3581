"""Maximal voluntary contraction, from a muscle's EMG or from the force channel."""

import math
from itertools import count
from typing import NamedTuple

import numpy as np

from bcicore.engine.muscles import FORCE
from bcicore.signal.online import HOPS_PER_SECOND
from bcicore.tms.emg.mep import side_of, steadiest
from hardware.simulated.participant.meps import split
from paradigms.displays import Cue
from paradigms.procedures._review import numbered, review
from paradigms.runtime import Mvc, Session, TrialRecord
from paradigms.runtime._record.names import TYPED_MVC

_READY, _RELEASE = 3.0, 1.0  # s
_STEADY_SHARE = 0.6  # 3 s of 5
_OVER_REST, _OVER_FORCE_NOISE = 3.0, 10.0


class Maximum(NamedTuple):
    """A channel's level at rest and at its maximum, in µV RMS or the force channel's own unit."""

    rest: float
    peak: float  # below `rest` if the force channel falls with effort

    def at(self, share: float) -> float:
        """The channel's level at this share of the way from rest to the maximum."""
        return self.rest + share * (self.peak - self.rest)


class Words(NamedTuple):
    """What the participant reads while an MVC is measured.

    Attributes
    ----------
    instructions : str
        Shown before each attempt.
    ready, go, relax : str
        The cues before, during and after the contraction.
    """

    instructions: str
    ready: str
    go: str
    relax: str


def measure_mvc(
    session: Session,
    channel: str,
    words: Words,
    seconds: float = 5.0,
    rest: float = 30.0,
    limb: str | None = None,
) -> Maximum | None:
    """Measure a maximal contraction until the experimenter accepts it, and save it as an `Mvc`.

    Parameters
    ----------
    session : Session
        The running session.
    channel : str
        A muscle, as the rig names it, or "force".
    words : Words
        What the participant reads.
    seconds : float
        The length of the contraction.
    rest : float
        The break before another attempt, in s.
    limb : str, optional
        Only a virtual participant uses it.

    Returns
    -------
    Maximum or None
        The levels at `rest` and at the `peak`, in µV RMS or the force channel's own unit. Its
        `at(share)` gives a level between them. None if the experimenter went on without one.
    """
    unit = "force units" if channel == FORCE else "µV RMS"
    go, side = Cue(words.go), side_of(channel)
    limb = limb or split(channel)[1].limb  # only a virtual participant needs to be told
    for attempt in count(1):
        name = numbered(f"MVC {channel}", attempt)
        block = session.block(name, 1, instructions=words.instructions, limb=limb)
        for trial in block:
            trial.phase("ready", _READY, Cue(words.ready), meter=[channel])
            trial.phase("contraction", seconds, go, meter=[channel], side=side, effort=1)
            trial.phase("relax", _RELEASE, Cue(words.relax))
        zero, size = _levels(block.records, channel, seconds)
        text = f"The MVC of {channel} is {abs(size):.4g} {unit}."
        if not size:
            text = f"No contraction of {channel} was seen. Check its lead, and the instructions."
        question = f"The MVC of {channel}, in {unit}:"
        verdict = review(
            session,
            text,
            bool(size),
            question,
            lambda n: 0 < n < math.inf,
            name=f"{TYPED_MVC}:{channel}",
            retry=attempt == 1,
        )
        if verdict != "again":
            break
        session.rest(rest)
    if verdict == "leave":
        return None
    if isinstance(verdict, float):
        size = math.copysign(verdict, size)
    session.save(Mvc(channel, round(abs(size), 6)))
    return Maximum(zero, zero + size if channel == FORCE else size)


def _levels(records: list[TrialRecord], channel: str, seconds: float) -> tuple[float, float]:
    """The level at rest, and the contraction's size, which is 0 if there was none."""
    if not records or not (before := records[-1].levels(channel, "ready")):
        return 0.0, 0.0
    during = np.array(records[-1].levels(channel, "contraction"))
    zero, steady = float(np.median(before)), round(_STEADY_SHARE * seconds * HOPS_PER_SECOND)
    if not records[-1].usable or len(during) < steady:
        return zero, 0.0
    if channel != FORCE:
        size = steadiest(during, steady)
        return zero, size if size > _OVER_REST * zero else 0.0
    size, noise = steadiest(during - zero, steady), np.median(np.abs(np.subtract(before, zero)))
    signed = math.copysign(size, float(np.median(during)) - zero)
    return zero, signed if size > _OVER_FORCE_NOISE * noise else 0.0
