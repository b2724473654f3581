"""Which column of which stream holds each muscle that the rig names."""

from bcicore.engine.muscles import FORCE
from bcicore.errors import UserError
from bcicore.signal.channels import listed
from bcicore.signal.streams import StreamHeader
from hardware.lsl.header import plain_label
from hardware.rig.file import Rig


def muscle_columns(rig: Rig, headers: dict[str, StreamHeader]) -> dict[str, tuple[str, int]]:
    """The stream's role and column for each muscle, and for "force". EMG is searched first."""
    wanted = rig.muscles | ({FORCE: rig.force_channel} if rig.force_channel else {})
    owners: dict[tuple[str, int], str] = {}
    for name, label in wanted.items():
        try:
            place = _place(label, headers, voltage=name != FORCE)
        except UserError as error:
            key = "force_channel" if name == FORCE else f"muscles.{name}"
            raise UserError(f"The rig {rig.name}, {key}: {error}") from None
        if owners.setdefault(place, name) != name:
            raise UserError(
                f"The rig {rig.name} puts {owners[place]} and {name} on one channel, {label}. "
                "Give each its own."
            )
    return {name: place for place, name in owners.items()}


def _place(name: str, headers: dict[str, StreamHeader], voltage: bool) -> tuple[str, int]:
    roles = [role for role in ("emg", "eeg") if role in headers]
    plain = plain_label(name)
    # `matches` would read "EMG 1" as "channel 1", which on an EGI net is an EEG electrode.
    found = [(role, c) for role in roles for c in headers[role].labels if plain_label(c) == plain]
    found = [(role, label) for role, label in found if label == name] or found
    if not found:
        choices = "; ".join(f"[{role}] has {listed(headers[role].labels)}" for role in roles)
        raise UserError(f"There is no channel {name!r}. Name one of these: {choices}.")
    role, label = found[0]
    header = headers[role]
    if len(alike := [other for where, other in found if where == role]) > 1:
        raise UserError(f"{name!r} could be {' or '.join(alike)}. Spell it exactly.")
    if label in (header.trigger_channel, header.photodiode_channel, header.reference):
        raise UserError(f"{label} is the trigger, photodiode or reference. Name another channel.")
    if voltage and label in header.unscaled:
        raise UserError(
            f"{label} is not known to be a voltage, so MEPs on it cannot be measured. "
            f'Under [{role}], keep it out of unscaled and add scales = {{ "{label}" = N }}, where '
            "N is this input's microvolts per unit sent. It usually differs from the EEG's."
        )
    return role, header.labels.index(label)
