"""What is known about a stream of samples."""

from typing import Any

import msgspec
from numpy.typing import NDArray

Array = NDArray[Any]


class StreamHeader(msgspec.Struct, frozen=True):
    """A stream as the engine gets it: float32 microvolts, stamped with when each was measured.

    Stamps are on this computer's LSL clock, with `delay` already taken off.
    """

    name: str
    rate: float
    labels: tuple[str, ...]  # unique, as the lab spells them
    delay: float = 0.0  # s from the electrode to the stamp that the source gave
    chunk: float = 0.05  # s of samples that the source sends at once, at most
    reference: str | None = None  # a channel of zeros that is not a fault
    range_uv: float | None = None  # the amplifier saturates at this magnitude
    trigger_channel: str | None = None  # records the stimulators' trigger out; never scaled
    unscaled: tuple[str, ...] = ()  # channels that are not voltages, such as force
    scale: float = 1.0  # microvolts per unit sent
    host: str = ""
    source_id: str = ""
    simulated: bool = False  # carries the tag of erdloop's simulator or player
    photodiode_channel: str | None = None  # watches the screen's corner; among the unscaled
    trigger_mask: int | None = None  # the bits of `trigger_channel` that the stimulators drive
