"""A stream's header, from what the stream says about itself and what the rig file adds."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from bcicore.errors import UserError
from bcicore.signal.channels import find_channel, listed, matches
from bcicore.signal.streams import Array, StreamHeader
from bcicore.signal.units import microvolts_in
from hardware.rig_tables import Stream

SIMULATED_TAG = "erdloop_simulated"  # a child of <desc>, with the value "true"
_STRING = 3  # LSL's channel format
_CODE_TYPES = ("stim", "trig", "marker", "event", "counter")


class Channel(NamedTuple):
    label: str
    unit: str
    kind: str
    conversion: str  # EGI's microvolts per count

    @property
    def carries_codes(self) -> bool:
        return self.kind.lower().startswith(_CODE_TYPES)

    @property
    def microvolts(self) -> float | None:
        """Per unit sent, or None if the channel does not say that it is a voltage."""
        if self.unit.lower() == "counts":
            return _positive(self.conversion)
        return microvolts_in(self.unit)


def is_sampled(info: Any) -> bool:
    return info.channel_format() != _STRING and info.nominal_srate() > 0


def is_tagged(info: Any) -> bool:
    return info.desc().child_value(SIMULATED_TAG).strip().lower() == "true"


def described_channels(info: Any) -> list[Channel]:
    """Channels without a label go by number. A list of the wrong length says nothing."""
    found = []
    node = info.desc().child("channels").child("channel")
    while not node.empty():
        fields = ("label", "unit", "type", "conversion")
        found.append(Channel(*(" ".join(node.child_value(name).split()) for name in fields)))
        node = node.next_sibling("channel")
    if len(found) != info.channel_count():
        found = [Channel("", "", "", "")] * info.channel_count()
    return [each._replace(label=each.label or str(n)) for n, each in enumerate(found, 1)]


def read_header(
    role: str, given: Stream, info: Any, force: str | None = None
) -> tuple[StreamHeader, Array]:
    """The header, and the (channels,) factors that turn what is sent into microvolts."""
    try:
        return _read(given, info, force)
    except UserError as error:
        raise UserError(f"Stream {given.name!r}, [{role}] in the rig file: {error}") from None


def _read(given: Stream, info: Any, force: str | None) -> tuple[StreamHeader, Array]:
    if not is_sampled(info):
        raise UserError("It carries markers, not samples. Name the amplifier's data stream.")
    channels = described_channels(info)
    labels = _labels(given, channels)
    reference, trigger, photodiode = (
        find_channel(labels, name) if name else None
        for name in (given.reference, given.trigger_channel, given.photodiode_channel)
    )
    as_sent = {trigger, photodiode, *(find_channel(labels, name) for name in given.unscaled)}
    as_sent.update(matches(labels, force) if force else ())
    stated = given.scale or (microvolts_in(given.unit) if given.unit else None)
    factors = [
        None if label in as_sent or each.carries_codes else stated or each.microvolts
        for label, each in zip(labels, channels, strict=True)
    ]
    scales = Counter(filter(None, factors))
    if not scales and not set(labels) <= as_sent:
        said = listed(sorted({repr(each.unit) for each in channels if each.unit})) or "no unit"
        raise UserError(
            f'It gives {said}, so its size in microvolts is unknown. Add unit = "uV", "mV" or '
            '"V", or scale (microvolts per unit sent).'
        )
    header = StreamHeader(
        name=given.name,
        rate=info.nominal_srate(),
        labels=labels,
        delay=_declared_delay(info) if given.delay_ms is None else given.delay_ms / 1000,
        reference=reference,
        range_uv=given.range_uv,
        trigger_channel=trigger,
        photodiode_channel=photodiode,
        unscaled=tuple(
            label
            for label, factor in zip(labels, factors, strict=True)
            if factor is None and label != trigger
        ),
        scale=scales.most_common(1)[0][0] if scales else 1.0,
        host=info.hostname(),
        source_id=info.source_id(),
        simulated=is_tagged(info),
    )
    return header, np.array([factor or 1.0 for factor in factors])


def _labels(given: Stream, channels: list[Channel]) -> tuple[str, ...]:
    labels = tuple(given.labels or (each.label for each in channels))
    if len(labels) != len(channels):
        raise UserError(
            f"It has {len(channels)} channels, but labels lists {len(labels)}. "
            "List every channel, in the stream's order."
        )
    label, count = Counter(labels).most_common(1)[0]
    if count > 1:
        raise UserError(
            f"{count} channels are called {label!r}. Give each its own name, in the amplifier's "
            "program or with labels = [...]."
        )
    return labels


def _declared_delay(info: Any) -> float:
    """XDF's convention for a lag that the source has not taken off its stamps."""
    delay = _positive(info.desc().child("synchronization").child_value("offset_mean")) or 0.0
    if delay > 1:
        raise UserError(f"It declares a delay of {delay:g} s. Give the true one as delay_ms.")
    return delay


def _positive(text: str) -> float | None:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return value if 0 < value < np.inf else None
