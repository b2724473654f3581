"""Sites and their Laplacians, on any cap.

`cap` is the name of an MNE montage, or `10-20` or `10-10`. EGI's nets of 128 and 256 and
10-10 names are recognised without it.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from bcicore.errors import UserError
from bcicore.signal import caps
from bcicore.signal.channels import canonical, find_channel, listed, matches
from bcicore.signal.streams import Array

Size = Literal["small", "large"]

_ROWS = ("FP", "AF", "F", "FC", "C", "CP", "P", "PO", "O")
_COLUMNS = ("9", "7", "5", "3", "1", "Z", "2", "4", "6", "8", "10")
_GRID_NAMES = {"FP3": "FP1", "FP4": "FP2", "O3": "O1", "O4": "O2"} | {
    row + column: temporal + column
    for row, temporal in (("FC", "FT"), ("C", "T"), ("CP", "TP"))
    for column in ("7", "8", "9", "10")
}
_CROSS = ((-1, 0), (0, -1), (0, 1), (1, 0))
_DIAGONAL = ((-1, -1), (-1, 1), (1, -1), (1, 1))
_WIDE_CROSS = ((-2, 0), (0, -2), (0, 2), (2, 0))
_LARGE_RADIUS = 0.06
_WIDEST_GAP = np.radians(205)  # three arms of a cross still surround its centre
_HEAD_CENTRE = np.array([0.0, 0.01, 0.04])


class Laplacian(NamedTuple):
    """The centre minus the mean of its neighbours, by the stream's own labels."""

    centre: str
    neighbours: tuple[str, ...]
    dropped: tuple[str, ...] = ()  # bad neighbours

    @property
    def weights(self) -> dict[str, float]:
        return {self.centre: 1.0} | dict.fromkeys(self.neighbours, -1 / len(self.neighbours))


def positions(labels: Sequence[str], cap: str | None = None) -> dict[str, Array]:
    """Label -> (3,) metres in the head frame. Channels that are not on the cap are left out."""
    cap = caps.recognise(labels, cap)
    known = caps.electrodes(cap)
    names = {label: caps.electrode_name(label, cap) for label in labels}
    return {label: known[name].copy() for label, name in names.items() if name in known}


def locate(labels: Sequence[str], site: str, cap: str | None = None) -> str:
    """The label of a channel, or of the electrode at a 10-10 position: C3 is E36 on EGI's 128."""
    cap = caps.recognise(labels, cap)
    name = canonical(site)
    target = (
        caps.electrodes(cap).get(name)
        if caps.is_ten_ten(cap)
        else caps.nearest_electrode(cap, name)
    )
    if target is not None:
        placed = positions(labels, cap)
        there = [c for c in labels if c in placed and np.array_equal(placed[c], target)]
        if len(there) == 1:
            return there[0]
    if cap == caps.TEN_TEN and target is not None and not positions(labels, cap):
        raise UserError(
            f"Cannot tell which channel lies at {site} from the names {listed(labels)}. "
            "Label the channels with their 10-10 names, or name the cap."
        )
    return find_channel(labels, site)


def laplacian(
    labels: Sequence[str],
    centre: str,
    size: Size,
    *,
    cap: str | None = None,
    bad: Sequence[str] = (),
    neighbours: Sequence[str] | None = None,
) -> Laplacian:
    """Choose the channels of the surface Laplacian at a site.

    A 10-10 cap gives four neighbours, and a denser net gives six.

    Parameters
    ----------
    labels : sequence of str
        The names of all channels.
    centre : str
        A 10-10 position such as "C3", or a channel's name.
    size : {"small", "large"}
        Use the nearest neighbours, or those about 60 mm away.
    cap : str, optional
        The name of an MNE montage. It is not needed for 10-10 names, or for EGI's nets.
    bad : sequence of str
        Channels to leave out.
    neighbours : sequence of str, optional
        Your own choice of neighbours, in place of those that `size` gives.

    Returns
    -------
    Laplacian
        It has the labels `centre`, `neighbours` and `dropped` (the bad neighbours). Its `weights`
        are a dict from label to weight: 1 for the centre, and −1/n for each of n neighbours.

    Raises
    ------
    UserError
        If the site is missing or bad, or fewer than three usable neighbours surround it.
    """
    cap = caps.recognise(labels, cap)
    placed, middle = positions(labels, cap), locate(labels, centre, cap)
    unusable = {_channel(labels, name, cap) for name in bad}
    if middle in unusable:
        raise UserError(
            f"{middle} is marked bad, but is the site {centre}. Mend it, or use another site."
        )
    if neighbours is not None:
        ring = list(dict.fromkeys(_channel(labels, name, cap) for name in neighbours))
    elif middle not in placed:
        raise UserError(f"The position of {middle} is unknown. Name the cap, or its neighbours.")
    elif caps.is_ten_ten(cap):
        ring = _on_grid(labels, middle, size, cap)
    else:
        ring = _nearest(placed, middle) if size == "small" else _hexagon(placed, middle)
    kept = tuple(find_channel(labels, label) for label in ring if label not in unusable)
    if middle in kept or not _surround(placed, middle, kept):
        raise UserError(
            f"The usable neighbours of {middle} ({listed(kept) or 'none'}) do not surround it, "
            f"so it has no {size} Laplacian. It needs three or more, on all sides: "
            "mend bad electrodes, or choose other neighbours or another site."
        )
    return Laplacian(middle, kept, tuple(label for label in ring if label in unusable))


def _channel(labels: Sequence[str], name: str, cap: str) -> str:
    return find_channel(labels, name) if matches(labels, name) else locate(labels, name, cap)


def _on_grid(labels: Sequence[str], centre: str, size: Size, cap: str) -> list[str]:
    """The neighbours on the 10-10 grid. A sparse cap gets the nearest pattern that it has."""
    present = {caps.electrode_name(label, cap) for label in labels}
    grid = {
        (i, j): _GRID_NAMES.get(row + column, row + column)
        for i, row in enumerate(_ROWS)
        for j, column in enumerate(_COLUMNS)
    }
    at = [place for place, name in grid.items() if name == caps.electrode_name(centre, cap)]
    if not at:
        return []
    row, column = at[0]
    patterns = (_CROSS, _DIAGONAL, _WIDE_CROSS) if size == "small" else (_WIDE_CROSS,)
    rings = [
        [
            name
            for down, right in steps
            if (name := grid.get((row + down, column + right), "")) in present
        ]
        for steps in patterns
    ]
    # One missing electrode must not turn a small Laplacian into a large one.
    best = max(rings[:2], key=len)
    return [locate(labels, name, cap) for name in (best if len(best) >= 3 else rings[-1])]


def _nearest(placed: dict[str, Array], centre: str) -> list[str]:
    """The six nearest electrodes."""
    away = {c: float(np.linalg.norm(xyz - placed[centre])) for c, xyz in placed.items()}
    six = sorted((c for c in away if away[c] > 0), key=away.__getitem__)[:6]
    # Where the net has a pentagon, as at the vertex, the sixth belongs to the next ring.
    return [c for c in placed if c in six and away[c] < 1.6 * away[six[0]]]


def _hexagon(placed: dict[str, Array], centre: str) -> list[str]:
    """The electrodes that best fit a regular hexagon, turned whichever way fits best."""
    others = list(placed)
    flat = _flattened(placed, centre, others)
    on_midline = abs(placed[centre][0]) < 0.005
    turns = np.radians(np.arange(0, 60, 30 if on_midline else 5))
    corners = _LARGE_RADIUS * np.exp(1j * (turns[:, None] + np.radians(np.arange(0, 360, 60))))
    misses = np.abs(corners[..., None] - flat)  # (turns, corners, electrodes)
    best = misses[(misses.min(axis=2) ** 2).sum(axis=1).argmin()]
    chosen = {int(row.argmin()) for row in best if row.min() < _LARGE_RADIUS / 2}
    return [others[index] for index in sorted(chosen)]


def _flattened(placed: dict[str, Array], centre: str, others: Sequence[str]) -> Array:
    """Each electrode's distance and bearing from the centre, as a complex number."""
    offsets = np.array([placed[label] for label in others]) - placed[centre]
    outward = placed[centre] - _HEAD_CENTRE
    across = np.cross([0.0, 1.0, 0.0], outward)
    along = np.cross(outward, across)
    bearing = np.arctan2(
        offsets @ along / np.linalg.norm(along), offsets @ across / np.linalg.norm(across)
    )
    return np.linalg.norm(offsets, axis=1) * np.exp(1j * bearing)


def _surround(placed: dict[str, Array], centre: str, ring: Sequence[str]) -> bool:
    """Whether the ring has three or more electrodes, on all sides of the centre."""
    if len(ring) < 3:
        return False
    if not {centre, *ring} <= placed.keys():
        return True  # the lab named them, and there is no position to check them by
    bearings = np.sort(np.angle(_flattened(placed, centre, ring)))
    return bool(np.diff(bearings, append=bearings[0] + 2 * np.pi).max() < _WIDEST_GAP)
