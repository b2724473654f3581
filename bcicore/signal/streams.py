"""What is known about a stream of samples."""

from typing import Any

import msgspec
from numpy.typing import NDArray

Array = NDArray[Any]


class StreamHeader(msgspec.Struct, frozen=True):
    """Describes a stream as the engine gets it: float32 samples in µV, each with a time stamp.

    Stamps are on this computer's LSL clock, and `delay` has already been subtracted from them.
    """

    name: str
    rate: float
    labels: tuple[str, ...]  # unique, as the lab spells them
    delay: float = 0.0  # s from the electrode to the stamp that the source gave
    chunk: float = 0.05  # s of samples that the source sends at once, at most
    reference: str | None = None  # the reference channel, whose zeros are not a fault
    range_uv: float | None = None  # the amplifier saturates at this magnitude
    trigger_channel: str | None = None  # records the stimulators' trigger out; never scaled
    unscaled: tuple[str, ...] = ()  # channels that are not voltages, such as force
    scale: float = 1.0  # microvolts per unit sent
    host: str = ""
    source_id: str = ""
    simulated: bool = False  # carries the tag of erdloop's simulator or player
    photodiode_channel: str | None = None  # sees the screen's corner; also listed in `unscaled`
    trigger_mask: int | None = None  # the bits of `trigger_channel` that the stimulators drive
