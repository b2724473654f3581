"""Finding the streams that a rig names."""

from typing import Any

from bcicore.errors import UserError
from bcicore.signal.channels import listed
from hardware.rig.tables import Stream

_ROUND = 1.0  # s in which every outlet answers. Taking the first answer would miss its twin
_ROUNDS = 4


def load_pylsl() -> Any:
    try:
        import pylsl
    except (ImportError, OSError, RuntimeError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise UserError(
            f"LSL cannot be loaded ({cause}). Run `pip install --force-reinstall pylsl`, or "
            "install liblsl and set PYLSL_LIB to its path."
        ) from None
    return pylsl


def visible() -> list[Any]:
    """One `pylsl.StreamInfo` for each outlet that answers."""
    return list(load_pylsl().resolve_streams(_ROUND))


def search(wanted: list[Stream]) -> list[Any]:
    """What is visible once all of `wanted` are, or after a few seconds."""
    for _ in range(_ROUNDS):
        seen = visible()
        if all(any(fits(given, info) for info in seen) for given in wanted):
            break
    return seen


def fits(given: Stream, info: Any) -> bool:
    return (
        info.name().split() == given.name.split()
        and (given.host is None or info.hostname().casefold() == given.host.casefold())
        and given.source_id in (None, info.source_id().strip())
    )


def choose(role: str, given: Stream, seen: list[Any]) -> Any:
    found = [info for info in seen if fits(given, info)]
    if len(found) > 1:
        raise UserError(
            f"{len(found)} streams are called {given.name!r}: {_listed(found)}. Close the program "
            f"that sends the wrong one, or pin host or source_id under [{role}] in the rig file."
        )
    if found:
        return found[0]
    pins = "".join(
        f" with {key} {value!r}"
        for key, value in (("host", given.host), ("source_id", given.source_id))
        if value
    )
    if seen:
        raise UserError(
            f"There is no stream {given.name!r}{pins}. These are visible: {_listed(seen)}. "
            f"Start the amplifier's LSL program, or correct [{role}] in the rig file."
        )
    raise UserError(
        f"There is no stream {given.name!r}{pins}, nor any other. Start the amplifier's LSL "
        "program. If it runs on another computer, let it and Python through both firewalls."
    )


def describe(info: Any) -> str:
    return (
        f"{info.name()!r} ({info.channel_count()} channels at {info.nominal_srate():g} Hz, "
        f"host {info.hostname()!r}, source_id {info.source_id()!r})"
    )


def _listed(streams: list[Any]) -> str:
    return listed(sorted(map(describe, streams)))
