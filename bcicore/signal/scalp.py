"""Electrode positions on a flat map of the scalp."""

from collections.abc import Sequence

import numpy as np

from bcicore.signal.montage import positions
from bcicore.signal.streams import Array

_CENTRE = np.array([0.0, 0.015, 0.04])  # m; of the sphere that fits a head, in MNE's head frame


def flat_positions(labels: Sequence[str], cap: str | None = None) -> dict[str, Array]:
    """Label -> (x, y) on the head as seen from above: x points right, and y to the nose.

    The distance from (0, 0) is the angle from the top of the head, with 1 for 90° (the azimuthal
    equidistant projection). Channels with no known position are left out.
    """
    flat = {}
    for label, xyz in positions(labels, cap).items():
        x, y, z = xyz - _CENTRE
        radius = np.hypot(x, y)
        flat[label] = np.array([x, y]) / max(radius, 1e-9) * np.arctan2(radius, z) / (np.pi / 2)
    return flat
