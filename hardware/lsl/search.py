"""Finding LSL streams by name."""

from collections.abc import Iterator
from typing import Any

from bcicore.errors import UserError
from bcicore.signal.channels import listed
from hardware.rig.tables import StreamTable

_ROUND = 1.0  # s for all outlets to answer, so that two streams with one name are both seen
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


def searches() -> Iterator[list[Any]]:
    """The visible streams, once a second, until it is time to give up."""
    return (visible() for _ in range(_ROUNDS))


def search(wanted: list[StreamTable]) -> list[Any]:
    """The visible streams, as soon as all of `wanted` are among them or after a few seconds."""
    for seen in searches():
        if all(any(fits(given, info) for info in seen) for given in wanted):
            break
    return seen


def fits(given: StreamTable, info: Any) -> bool:
    return (
        info.name().split() == given.name.split()
        and (given.host is None or info.hostname().casefold() == given.host.casefold())
        and given.source_id in (None, info.source_id().strip())
    )


def settings_place(role: str | None) -> str:
    """Where the user describes a stream. A stream with no role was opened by a script."""
    return f"[{role}] in the rig file" if role else "the call to open_eeg"


def choose(role: str | None, given: StreamTable, seen: list[Any]) -> Any:
    """The one stream in `seen` that fits `given`."""
    found = [info for info in seen if fits(given, info)]
    if len(found) > 1:
        raise UserError(
            f"{len(found)} streams are called {given.name!r}: {_listed(found)}. Close the program "
            f"that sends the wrong one, or add host or source_id to {settings_place(role)}."
        )
    if found:
        return found[0]
    conditions = "".join(
        f" with {key} {value!r}"
        for key, value in (("host", given.host), ("source_id", given.source_id))
        if value
    )
    if seen:
        raise UserError(
            f"There is no stream {given.name!r}{conditions}. These are visible: {_listed(seen)}. "
            f"Start the amplifier's LSL program, or correct {settings_place(role)}."
        )
    raise UserError(
        f"There is no stream {given.name!r}{conditions}, nor any other. Start the amplifier's LSL "
        "program. If it runs on another computer, let it and Python through both firewalls."
    )


def describe(info: Any) -> str:
    return (
        f"{info.name()!r} ({info.channel_count()} channels at {info.nominal_srate():g} Hz, "
        f"host {info.hostname()!r}, source_id {info.source_id()!r})"
    )


def _listed(streams: list[Any]) -> str:
    return listed(sorted(map(describe, streams)))
