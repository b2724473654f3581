"""A stream's header, from what the stream says about itself and what the rig file adds."""

import math
import re
import statistics
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from bcicore.errors import UserError
from bcicore.signal.channels import find_channel, listed, matches
from bcicore.signal.streams import Array, StreamHeader
from bcicore.signal.voltage import microvolts_in
from hardware.lsl.search import settings_place
from hardware.rig.tables import StreamTable

SIMULATED_TAG = "erdloop_simulated"  # a child of <desc>, with the value "true"
_STRING = 3  # LSL's channel format
_CODE_TYPES = ("stim", "trig", "marker", "event", "counter")


class Channel(NamedTuple):
    label: str
    unit: str
    kind: str
    conversion: str  # EGI's microvolts per count; negative for an inverted input

    @property
    def carries_codes(self) -> bool:
        return self.kind.lower().startswith(_CODE_TYPES)

    @property
    def microvolts(self) -> float | None:
        """µV per unit sent, or None if the channel does not say that it is a voltage."""
        if self.unit.lower() == "counts":
            return _number(self.conversion) or None
        return microvolts_in(self.unit)


def is_sampled(info: Any) -> bool:
    return info.channel_format() != _STRING and info.nominal_srate() > 0


def is_tagged(info: Any) -> bool:
    return info.desc().child_value(SIMULATED_TAG).strip().lower() == "true"


def described_channels(info: Any) -> list[Channel]:
    """A channel with no label gets its number. A description of the wrong length is ignored."""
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
    role: str | None, given: StreamTable, info: Any, force: str | None = None
) -> tuple[StreamHeader, Array]:
    """The header, and the (channels,) factors that turn what is sent into microvolts."""
    try:
        return _read(given, info, force)
    except UserError as error:
        raise UserError(f"Stream {given.name!r}, {settings_place(role)}: {error}") from None


def _read(given: StreamTable, info: Any, force: str | None) -> tuple[StreamHeader, Array]:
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
    own = _own_scales(given, labels, as_sent)
    factors = [
        own.get(label)
        or (None if label in as_sent or each.carries_codes else stated or each.microvolts)
        for label, each in zip(labels, channels, strict=True)
    ]
    scales = Counter(abs(factor) for factor in factors if factor)
    if not scales and not set(labels) <= as_sent:
        declared = listed(sorted({repr(each.unit) for each in channels if each.unit})) or "no unit"
        raise UserError(
            f"It gives {declared}, so its values cannot be converted to microvolts. Add "
            'unit = "uV", "mV" or "V", or scale (microvolts per unit sent).'
        )
    header = StreamHeader(
        name=given.name,
        rate=info.nominal_srate(),
        labels=labels,
        delay=_declared_delay(info) if given.delay_ms is None else given.delay_ms / 1000,
        reference=reference,
        range_uv=given.range_uv,
        trigger_channel=trigger,
        trigger_mask=given.trigger_mask if trigger else None,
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


def overruled_channels(given: StreamTable, info: Any, header: StreamHeader) -> list[str]:
    """Channels that declare a different scale from the rest, when the rig gives one for all."""
    if not (given.scale or given.unit):
        return []
    exempt = {header.trigger_channel, *header.unscaled, *_own_scales(given, header.labels, set())}
    declared = {
        label: abs(each.microvolts)
        for label, each in zip(header.labels, described_channels(info), strict=True)
        if each.microvolts and label not in exempt
    }
    usual = statistics.mode(declared.values()) if declared else 0.0
    return [
        label for label, size in declared.items() if not math.isclose(size, usual, rel_tol=0.01)
    ]


def _own_scales(
    given: StreamTable, labels: tuple[str, ...], as_sent: set[str | None]
) -> dict[str, float]:
    own: dict[str, float] = {}
    for name, scale in given.scales.items():
        label = _scaled_channel(labels, name)
        if label in as_sent:
            raise UserError(f"{label} is kept as sent, so it has no scale. Take it out of scales.")
        if label in own:
            raise UserError(f"scales names {label} twice. Keep one.")
        own[label] = scale
    return own


def _scaled_channel(labels: tuple[str, ...], name: str) -> str:
    """Stricter than `find_channel`, which could match "EMG 1" to the EEG electrode E1."""
    found = [label for label in labels if label == name] or [
        label for label in labels if plain_label(label) == plain_label(name)
    ]
    if len(found) != 1:
        raise UserError(f"scales names {name!r}. Spell it as one of these: {listed(labels)}.")
    return found[0]


def plain_label(label: str) -> str:
    return re.sub(r"[\s_.-]", "", label.casefold())


def _labels(given: StreamTable, channels: list[Channel]) -> tuple[str, ...]:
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
    """The delay in s that is still in the stamps, if the source declares one as XDF specifies."""
    delay = max(0.0, _number(info.desc().child("synchronization").child_value("offset_mean")))
    if delay > 1:
        raise UserError(f"It declares a delay of {delay:g} s. Give the true one as delay_ms.")
    return delay


def _number(text: str) -> float:
    """The number in `text`, or zero if it holds no finite number."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return 0.0
    return value if math.isfinite(value) else 0.0
