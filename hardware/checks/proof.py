"""Checks of the inputs that confirm a pulse: the trigger channel and the marker stream."""

from contextlib import closing

from bcicore.errors import UserError
from hardware.checks.finding import Finding
from hardware.lsl.trigger_markers import TriggerMarkers
from hardware.rig.file import Rig


def mask_checks(rig: Rig) -> list[Finding]:
    """A warning for each trigger channel on which an event code could be mistaken for a pulse."""
    if rig.codes is None or not rig.stimulators:
        return []
    return [
        Finding(
            f"{role} trigger channel",
            "warn",
            f"If event codes reach {given.trigger_channel}, one could be taken for a pulse.",
            f"Under [{role}], give trigger_mask: the bits that the stimulators' trigger out "
            'drives. If the codes go to another amplifier, give recorded_in = "eeg" or "emg" '
            "under [codes].",
        )
        for role, given in rig.streams.items()
        if given.trigger_channel
        and given.trigger_mask is None
        and rig.codes.recorded_in in (None, role)
    ]


def marker_checks(rig: Rig) -> list[Finding]:
    if (role := rig.marker_role) is None:
        return []
    try:
        with closing(TriggerMarkers(role, rig)) as markers:
            text = f"{markers.name!r} answers. Whether it marks pulses is not tested here."
            return [Finding("marker stream", "ok", text)]
    except UserError as error:
        return [Finding.failure("marker stream", error)]
