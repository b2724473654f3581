"""Groups of channels, from where they lie on the head. `cap` is as in the rig file."""

from collections.abc import Sequence

import numpy as np

from bcicore.signal import montage
from bcicore.signal.scalp import flat_positions
from bcicore.tms.stimulus import Side

SITES: dict[Side, str] = {"left": "C3", "right": "C4"}

_MIDLINE = 0.05
_RIM = 1.13  # keeps the whole 10-20 system, and 91 channels of an EGI net of 129


def inner_channels(labels: Sequence[str], cap: str | None = None) -> list[str]:
    """All but the rim, which lies on the face and neck and picks up muscles."""
    return [label for label, xy in flat_positions(labels, cap).items() if np.hypot(*xy) <= _RIM]


def seed_channels(labels: Sequence[str], hemisphere: Side, cap: str | None = None) -> list[str]:
    """C3 or C4, then its nearest neighbours: seven channels on a dense net."""
    site = montage.laplacian(labels, SITES[hemisphere], "small", cap=cap)
    return [site.centre, *site.neighbours]


def hemisphere_channels(
    labels: Sequence[str], hemisphere: Side, cap: str | None = None
) -> list[str]:
    """The inner channels on one side, without the midline."""
    sign, flat = 1 if hemisphere == "right" else -1, flat_positions(labels, cap)
    return [label for label in inner_channels(labels, cap) if sign * flat[label][0] > _MIDLINE]


def regions(labels: Sequence[str], cap: str | None = None) -> dict[str, list[str]]:
    """Hasegawa's eight regions, named like `central_left`. On a sparse cap some are empty."""
    flat, found = flat_positions(labels, cap), {}
    edges = {"frontal": (0.3, 2), "central": (-0.27, 0.3), "posterior": (-0.56, -0.27)}
    for name, (back, front) in (edges | {"occipital": (-2, -0.56)}).items():
        for side in SITES:
            channels = hemisphere_channels(labels, side, cap)
            found[f"{name}_{side}"] = [c for c in channels if back <= flat[c][1] < front]
    return found
