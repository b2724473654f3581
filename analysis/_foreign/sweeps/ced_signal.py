"""CED Signal's export to MATLAB: frames of one or more channels, each frame with a state."""

from typing import Any

import numpy as np

from analysis._foreign.sweeps.grid import LARGEST, Grid
from bcicore.errors import UserError
from bcicore.readers.recordings.text import seconds_in

STATE, STATE_NUMBER = "state", "state number"  # the columns that an export gives its sweeps
_FIELDS = {"values", "interval", "start", "chaninfo"}


def exports(content: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The variables of a MAT file that Signal wrote."""
    return {
        name: one for name, one in content.items() if isinstance(one, dict) and {*one} >= _FIELDS
    }


def grids(file: str, variable: str, export: dict[str, Any]) -> list[Grid]:
    """One grid of (samples, frames) for each channel."""
    try:
        return _grids(variable, export)
    except (ValueError, TypeError, KeyError, IndexError, AttributeError, OverflowError) as error:
        raise UserError(
            f"{file} looks like an export of CED Signal, but cannot be read ({str(error)[:200]}). "
            "Export it again, with only waveform channels and frames of one length."
        ) from None


def _grids(variable: str, export: dict[str, Any]) -> list[Grid]:
    titles, units = (_texts(export["chaninfo"][name]) for name in ("title", "units"))
    values = np.asarray(export["values"], float)
    if values.ndim > 1 and len(titles) > 1 and values.shape[1] != len(titles):
        raise ValueError(f"it names {len(titles)} channels, and has {values.shape[1]}")
    # MATLAB drops an axis of length 1. `frames` is not used: it is wrong in joined files.
    values = np.where(np.abs(values) < LARGEST, values, np.nan).reshape(
        len(values), len(titles), -1
    )
    second = seconds_in(_texts(export.get("xunits", ""))[0] or "s")
    start, interval = float(export["start"]) * second, float(export["interval"]) * second
    if not (abs(start) < LARGEST and 1e-7 < interval < 1):
        raise ValueError("its times make no sense")
    columns = _states(export.get("frameinfo"), values.shape[2])
    return [
        Grid(
            values[:, at],
            samples_axis=0,
            times=start + interval * np.arange(len(values)),
            rate=float(f"{1 / interval:.9g}"),
            unit=unit,
            variable=variable,
            channel=title or f"channel {at + 1}",
            columns=columns,
            in_frames=True,
        )
        for at, (title, unit) in enumerate(zip(titles, units, strict=True))
    ]


def _states(frames: Any, count: int) -> dict[str, list[str]]:
    if not isinstance(frames, dict) or "state" not in frames:
        return {}
    numbers = [f"{float(one):g}" for one in np.atleast_1d(frames["state"])]
    labels = _texts(frames.get("label", [""] * len(numbers)))
    if len(numbers) != count:
        raise ValueError(f"it has {count} frames, and states for {len(numbers)}")
    named = [label or f"State {number}" for label, number in zip(labels, numbers, strict=True)]
    return {STATE: named, STATE_NUMBER: numbers}


def _texts(value: Any) -> list[str]:
    """A field of a struct array. One struct gives a bare value, and an empty text is an array."""
    each = value if isinstance(value, list) else [value]
    return [" ".join(one.split()) if isinstance(one, str) else "" for one in each]
