"""The folder that a simulation writes to. It never mixes with a real study, or another design."""

from pathlib import Path
from typing import Any

import msgspec

from bcicore.errors import UserError
from bcicore.store.session import FORMAT_VERSION, read_json, write_json
from paradigms._simulate.design import Design

REPEATS, _DESIGN = "repeats", "design.json"


def claim(out: Path) -> None:
    """Create the folder. If it exists, it must be empty."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        # A file manager leaves hidden files, and an interrupted write leaves a draft.
        used = any(one.name[0] != "." and one.suffix != ".part" for one in out.iterdir())
    except OSError as error:
        raise UserError(f"Cannot write to {out}: {error.strerror}. Choose another --out.") from None
    if used:
        raise UserError(f"{out} is not empty. Give a virtual study a new folder with --out.")


def claim_for_repeats(out: Path, design: Design, sizes: list[int]) -> None:
    """Create the folder, or accept one that holds repeats of this same design."""
    wanted = {"format_version": FORMAT_VERSION, "participants": sizes}
    wanted |= msgspec.to_builtins(design)
    if not (out / _DESIGN).is_file():
        claim(out)
    if not any((out / REPEATS).glob("*.json")):  # until a repeat has run, the design may change
        write_json(out / _DESIGN, wanted)
    elif (where := _difference(read_json(out / _DESIGN, dict), wanted)) is not None:
        raise UserError(
            f"{out} holds repeats of another design: it differs in {'.'.join(where)}. Give the "
            f"options that {_DESIGN} there records, or another --out."
        )


def _difference(before: Any, now: Any) -> list[str] | None:
    """The path of keys to the first difference; None if there is no difference."""
    if before == now:
        return None
    if isinstance(before, dict) and isinstance(now, dict):
        for key in now | before:
            if (deeper := _difference(before.get(key), now.get(key))) is not None:
                return [key, *deeper]
        return None  # a key that is missing equals a key that is None
    if isinstance(before, list) and isinstance(now, list) and len(before) == len(now):
        return next(filter(None, map(_difference, before, now)), [])
    return []
