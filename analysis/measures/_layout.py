"""Groups of channels, chosen by their positions on the head."""

from collections.abc import Sequence

import numpy as np

from bcicore.signal import montage
from bcicore.signal.scalp import flat_positions
from bcicore.tms.stimulus import Side

SITES: dict[Side, str] = {"left": "C3", "right": "C4"}

# Distances are in the units of `flat_positions`: 1 is 90° from the top of the head.
_MIDLINE = 0.05
_RIM = 1.13  # keeps the whole 10-20 system, and 91 channels of an EGI net of 129


def inner_channels(labels: Sequence[str], cap: str | None = None) -> list[str]:
    """List the channels without those on the face and neck, which pick up muscle activity.

    A channel is kept if it is within about 102° of the top of the head. That keeps the whole 10-20
    system, and 91 of the 129 channels of an EGI net.

    Parameters
    ----------
    labels : sequence of str
        The channels' names. Those with no known position on the cap are left out.
    cap : str, optional
        The name of an MNE montage, as in the rig file. By default it is recognised from `labels`.

    Returns
    -------
    list of str
        The channels, in the order of `labels`.
    """
    return [label for label, xy in flat_positions(labels, cap).items() if np.hypot(*xy) <= _RIM]


def seed_channels(labels: Sequence[str], hemisphere: Side, cap: str | None = None) -> list[str]:
    """List the channels over one hand's motor area, as seeds for `network_intensity`.

    They are the channels of the small Laplacian at C3 (left) or C4 (right): five on a 10-10 cap,
    and seven on an EGI net. If the neighbours do not surround the site, a UserError says so.

    Parameters
    ----------
    labels : sequence of str
        The channels' names. Those with no known position on the cap are left out.
    hemisphere : {"left", "right"}
        The side of the head.
    cap : str, optional
        The name of an MNE montage, as in the rig file. By default it is recognised from `labels`.

    Returns
    -------
    list of str
        The channel at C3 or C4, then its neighbours.
    """
    site = montage.laplacian(labels, SITES[hemisphere], "small", cap=cap)
    return [site.centre, *site.neighbours]


def hemisphere_channels(
    labels: Sequence[str], hemisphere: Side, cap: str | None = None
) -> list[str]:
    """List the `inner_channels` on one side of the head, without those on the midline.

    Parameters
    ----------
    labels : sequence of str
        The channels' names. Those with no known position on the cap are left out.
    hemisphere : {"left", "right"}
        The side of the head.
    cap : str, optional
        The name of an MNE montage, as in the rig file. By default it is recognised from `labels`.

    Returns
    -------
    list of str
        The channels, in the order of `labels`.
    """
    sign, flat = 1 if hemisphere == "right" else -1, flat_positions(labels, cap)
    return [label for label in inner_channels(labels, cap) if sign * flat[label][0] > _MIDLINE]


def regions(labels: Sequence[str], cap: str | None = None) -> dict[str, list[str]]:
    """Divide each side's `hemisphere_channels` into four regions, from front to back.

    The eight regions follow Hasegawa et al. (2017). Their borders are positions on the head, so
    they apply to any cap.

    Parameters
    ----------
    labels : sequence of str
        The channels' names. Those with no known position on the cap are left out.
    cap : str, optional
        The name of an MNE montage, as in the rig file. By default it is recognised from `labels`.

    Returns
    -------
    dict of str to list of str
        Each region's channels. A key is "frontal", "central", "posterior" or "occipital", followed
        by "_left" or "_right". On a cap with few channels, a region can be empty.
    """
    flat, found = flat_positions(labels, cap), {}
    edges = {"frontal": (0.3, 2), "central": (-0.27, 0.3), "posterior": (-0.56, -0.27)}
    for name, (back, front) in (edges | {"occipital": (-2, -0.56)}).items():
        for side in SITES:
            channels = hemisphere_channels(labels, side, cap)
            found[f"{name}_{side}"] = [c for c in channels if back <= flat[c][1] < front]
    return found
