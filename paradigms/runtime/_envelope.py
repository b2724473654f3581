"""The envelope that a block's stimuli need, checked against the rig and put into words."""

from collections.abc import Sequence

import msgspec

from bcicore.errors import UserError
from bcicore.tms.routing import route
from bcicore.tms.stimulus import Allowance, Envelope, Pulse, Stimulus
from bcicore.tms.units import Wiring


def envelope_of(
    stimuli: Sequence[Stimulus], wiring: Wiring, pulses: int, largest_step: int | None = None
) -> Envelope:
    """Each unit starts at its first intensity. Nothing is capped: too strong is an error."""
    by_unit: dict[str, list[Pulse]] = {}
    for stimulus in stimuli:
        for pulse in stimulus.pulses:
            check_pulse(pulse, wiring)
            by_unit.setdefault(pulse.unit, []).append(pulse)
        route(wiring, stimulus)
    units = {}
    for unit, own in by_unit.items():
        if len({(pulse.hemisphere, pulse.muscle) for pulse in own}) > 1:
            raise UserError(f"The {unit} coil has two sites in one block. Give each its own block.")
        levels = [pulse.intensity for pulse in own]
        units[unit] = Allowance(
            own[0].hemisphere, own[0].muscle, min(levels), max(levels), levels[0]
        )
    widest = max(allowed.highest - allowed.lowest for allowed in units.values())
    return Envelope(units, widest if largest_step is None else largest_step, pulses)


def check_pulse(pulse: Pulse, wiring: Wiring) -> None:
    if pulse.unit not in wiring.units:
        raise UserError(f"The {pulse.unit} unit is not connected. Name it in Settings.units().")
    ceiling = wiring.units[pulse.unit].ceiling
    if type(pulse.intensity) is not int or pulse.intensity < 1:
        raise UserError(f"An intensity of {pulse.intensity!r} is no whole percentage above zero.")
    if pulse.intensity > ceiling:
        basis = f" ({pulse.basis})" if pulse.basis else ""
        raise UserError(
            f"The {pulse.unit} unit would need {pulse.intensity}%{basis}, but its ceiling is "
            f"{ceiling}%. Choose a lower intensity, or leave this participant out."
        )


def resumed(envelope: Envelope, pulses: int, coming: Stimulus | None) -> Envelope:
    """What is left of an envelope, starting at the stimulus that comes next."""
    units = dict(envelope.units)
    for pulse in coming.pulses if coming else ():
        if (own := units.get(pulse.unit)) and own.lowest <= pulse.intensity <= own.highest:
            units[pulse.unit] = msgspec.structs.replace(own, start=pulse.intensity)
    return Envelope(units, envelope.largest_step, pulses)


def describe(envelope: Envelope) -> str:
    lines = []
    for unit, own in envelope.units.items():
        site = f"{own.hemisphere} hemisphere" if own.hemisphere else "OFF THE HEAD"
        site += f" ({own.muscle.replace('_', ' ')})" if own.muscle else ""
        level = f"{own.lowest}%"
        if own.highest > own.lowest:
            level = f"{own.lowest} to {own.highest}%, starting at {own.start}%"
        lines.append(f"{unit.capitalize()} coil: {site}, {level}")
    step = f", rising by at most {envelope.largest_step} points" if envelope.largest_step else ""
    return "\n".join([*lines, f"Pulses: at most {envelope.pulses}{step}"])
