"""A check that the rig file does not give one scale to channels that need several."""

from collections.abc import Mapping

from bcicore.signal.channels import listed
from hardware.checks.finding import Finding
from hardware.lsl.inlet import Inlet


def scale_checks(inlets: Mapping[str, Inlet]) -> list[Finding]:
    return [
        Finding(
            f"{role} scales",
            "warn",
            f"The stream says that {listed(inlet.overruled)} differ in scale from its other "
            "channels, but the rig gives one scale for all. Their amplitudes may be wrong.",
            f"Under [{role}], remove unit or scale, so that the stream's own units are used; or "
            "list these channels in scales.",
        )
        for role, inlet in inlets.items()
        if inlet.overruled
    ]
