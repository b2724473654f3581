"""Each channel's name, kind and unit, from the file's description and the user's options."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bcicore.errors import UserError
from bcicore.readers.recordings.recording import Channel, Stored
from bcicore.signal.channels import listed
from bcicore.signal.streams import Array
from bcicore.signal.voltage import microvolts_in

_TRIGGER = re.compile(
    r"(tms|lpt)?[\W_]*(trig(ger)?s?|trg|mark(er)?s?|mkr|events?|sti|stim(ul(us|ator))?|status|ttl"
    r"|digital|din|sync|tms)[\W_]*(in(put)?|out|codes?|ch(an(nel)?)?)?[\W_]*\d*",
    re.IGNORECASE,
)
_KIND_BY_NAME = {
    "emg": r".*emg.*|([lr]|left|right)?[\W_]*(fdi|apb|adm|ecr|fcr|edc|ta|sol)([\W_].*)?",
    "eog": r".*eog.*",
    "ecg": r".*e[ck]g.*",
    "other": r"(acc|accel\w*|gyro\w*|counter|battery|validation|package\w*|time_?stamps?)\b.*"
    r"|(acc|gyro)_?[xyz\d]",
}
_NO_UNIT = ("", "n/a", "na", "none", "unknown", "?", "-")
# A signal's range within a second, in µV. Amplifier noise alone is above the first; the second is
# asked of numbers with no unit, which may well be an EMG in mV.
_SMALLEST, _SMALLEST_UNSTATED, _LARGEST = 0.3, 3.0, 20_000.0
_SECONDS_LOOKED_AT = 50


def is_trigger_name(label: str) -> bool:
    return len(label) < 40 and bool(_TRIGGER.fullmatch(label.strip(" .")))


def described(name: str, stored: Stored, labels: Sequence[str]) -> list[Channel]:
    """The channels, each with its kind, and with the user's `labels` if there are any."""
    channels = list(stored.channels)
    if labels:
        signals = [at for at, one in enumerate(channels) if _kind(one, "") != "trigger"]
        places = range(len(channels)) if len(labels) == len(channels) else signals
        if len(labels) != len(places) or len(set(labels)) < len(labels):
            raise UserError(
                f"--labels has {len(set(labels))} different names, but {name} has {len(channels)} "
                f"channels: {listed([one.label[:40] for one in channels])}. Name each, in order."
            )
        for at, label in zip(places, labels, strict=True):
            channels[at] = replace(channels[at], label=label)
    # Where no channel has a unit of voltage, as in "counts", they still are the signals.
    no_volts = not any(microvolts_in(one.unit) for one in channels if not one.kind)
    return [replace(one, kind=_kind(one, stored.usual_kind, no_volts)) for one in channels]


def _kind(channel: Channel, usual: str, no_volts: bool = False) -> str:
    if channel.kind == "trigger" or is_trigger_name(channel.label):
        return "trigger"
    if channel.kind:
        return channel.kind
    if not (no_volts or microvolts_in(channel.unit) or channel.unit.lower() in _NO_UNIT):
        return "other"
    for kind, pattern in _KIND_BY_NAME.items():
        if re.fullmatch(pattern, channel.label[:40], re.IGNORECASE):
            return kind
    return usual


def to_microvolts(
    name: str, data: Array, rate: float, channels: list[Channel], unit: str | None, any_scale: bool
) -> list[str]:
    """Scale the signals in `data`, (samples, channels), in place. Return notes on doubts."""
    by_unit: dict[str, list[int]] = {}
    scales = np.ones(len(channels), np.float32)
    for at, one in enumerate(channels):
        if one.kind not in ("trigger", "other"):
            scales[at] = microvolts_in(unit or one.unit) or 1.0
            by_unit.setdefault("stated" if microvolts_in(one.unit) else "unstated", []).append(at)
    data *= scales
    if unit or not by_unit:
        return []
    stated, unstated = by_unit.get("stated", []), by_unit.get("unstated", [])
    # A spare input with no unit must not stop a file whose other channels are described.
    judged = stated or unstated
    size = _typical_range(data, rate, judged)
    if size and not (_SMALLEST if stated else _SMALLEST_UNSTATED) <= size <= _LARGEST:
        says = f"gives its unit as {channels[judged[0]].unit}" if stated else "names no voltage"
        doubt = (
            f"{name} {says}, and its signals would then span {size:.2g} uV in a second, which is "
            f"too {'much' if size > _LARGEST else 'little'} for EEG or EMG. Give the unit of its "
            "numbers: --unit uV, --unit mV or --unit V."
        )
        if any_scale:
            return [doubt]
        raise UserError(doubt)
    if not unstated:
        return []
    names = listed([channels[at].label[:40] for at in unstated])
    return [f"{name} gives no unit for {names}, so microvolts were assumed. --unit sets another."]


def _typical_range(data: Array, rate: float, columns: list[int]) -> float:
    """Maximum less minimum in a typical second of a typical channel; 0 if all are flat."""
    second = max(2, round(rate))
    starts = np.unique(np.linspace(0, max(0, len(data) - second), _SECONDS_LOOKED_AT).astype(int))
    ranges = np.array([np.ptp(data[at : at + second, columns], axis=0) for at in starts])
    moving = [one[np.isfinite(one) & (one > 0)] for one in ranges.T]
    typical = [np.median(one) for one in moving if len(one)]
    return float(np.median(typical)) if typical else 0.0
