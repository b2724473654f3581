"""Where a cap's electrodes lie. MNE is imported only when a position is needed."""

import re
from collections.abc import Sequence
from functools import cache

import numpy as np

from bcicore.errors import UserError
from bcicore.signal.channels import canonical, egi_vertex, listed
from bcicore.signal.streams import Array

TEN_TEN = "standard_1005"  # holds the 10-20 and 10-10 positions too
_SAME_AS = {
    "10-20": TEN_TEN,
    "10-10": TEN_TEN,
    "standard_1020": TEN_TEN,
    "gsn-hydrocel-128": "GSN-HydroCel-129",
    "gsn-hydrocel-256": "GSN-HydroCel-257",
}


def recognise(labels: Sequence[str], cap: str | None) -> str:
    """The name of the montage to use: the one given, or the one that the labels show."""
    if cap is not None:
        return _SAME_AS.get(cap.lower(), cap)
    names = [canonical(label) for label in labels]
    vertex = egi_vertex(names)
    # Other makers number their channels too, but have neither the E nor the extra vertex.
    spelt_as_egi = any(re.search(r"\bE\d", label.upper()) for label in labels)
    if vertex != "CZ" and (spelt_as_egi or {"CZ", vertex} & set(names)):
        return f"GSN-HydroCel-{vertex[1:]}"
    if {"A3", "A4"} <= set(names):
        raise UserError(
            "The channels are named by socket (A1, A2, ...), so C3 need not be the 10-20 position. "
            "Name the cap, for example biosemi64 or biosemi128."
        )
    return TEN_TEN


@cache
def electrodes(cap: str) -> dict[str, Array]:
    """Canonical name -> (3,) metres in the head frame: x right, y forward, z up."""
    import mne

    known = {name.lower(): name for name in mne.channels.get_builtin_montages()}
    known[TEN_TEN] = known.get("colin27_1005", TEN_TEN)  # its name from MNE 1.13 on
    if cap.lower() not in known:
        raise UserError(f"There is no cap {cap!r}. Choose from: 10-20, 10-10, {listed([*known])}.")
    montage = mne.channels.make_standard_montage(known[cap.lower()])
    montage.apply_trans(mne.channels.compute_native_head_t(montage))
    found = {canonical(name): xyz for name, xyz in montage.get_positions()["ch_pos"].items()}
    if "CZ" in found and cap.lower().startswith("gsn"):
        found[f"E{len(found)}"] = found["CZ"]
    return found


def electrode_name(label: str, cap: str) -> str:
    """The cap's name for a channel. On BioSemi's small caps, A1 and so on are socket numbers."""
    name = canonical(label)
    socket = re.fullmatch(r"([AB])(\d+)", name)
    if socket and cap.lower() in ("biosemi16", "biosemi32", "biosemi64"):
        in_order = list(electrodes(cap))
        index = int(socket[2]) - 1 + (32 if socket[1] == "B" else 0)
        return in_order[index] if 0 <= index < len(in_order) else name
    return name


def is_ten_ten(cap: str) -> bool:
    """Whether the cap's electrodes are named for their 10-10 positions."""
    return {"C3", "C4", "F3"} <= electrodes(cap).keys()


def nearest_electrode(cap: str, position: str) -> Array | None:
    """Where the cap's electrode nearest to a 10-10 position is. None for any other name."""
    # BioSemi's layouts lie on a sphere, so they can only be compared with each other.
    target = electrodes("biosemi64" if cap.lower().startswith("biosemi") else TEN_TEN).get(position)
    if target is None:
        return None
    return min(electrodes(cap).values(), key=lambda xyz: float(np.linalg.norm(xyz - target)))
