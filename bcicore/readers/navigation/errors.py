"""How far a coil is from its target."""

from dataclasses import dataclass

import numpy as np

from bcicore.readers.delimited import Table
from bcicore.signal.streams import Array


@dataclass(frozen=True)
class CoilErrors:
    """A file's rows, each of one pulse. NaN means that a value is unknown."""

    name: str
    values: Array  # (rows, 3): shift in mm, then tilt and twist in degrees; none is negative
    seconds: Array | None = None  # (rows,) by the file's own clock; from midnight, if it has dates
    # The rows' dates, as days of `date.toordinal`. 03/02/2026 gives two such (rows,) arrays.
    days: tuple[Array, ...] = ()
    sessions: tuple[str, ...] = ()  # each row's session, as the navigation system names it
    table: Table | None = None  # if the rows name their block and trial
    note: str = ""  # what was assumed


def angles(coil: Array, target: Array) -> tuple[Array, Array]:
    """Tilt, and twist about the coil's own axis, in degrees.

    Both arguments are (rows, 3, 3), and hold the unit vectors x, y and z as rows. z is the axis
    that stands upright on the coil's face.
    """
    turn = coil @ target.transpose(0, 2, 1)
    tilt = np.arctan2(np.hypot(turn[:, 2, 0], turn[:, 2, 1]), turn[:, 2, 2])
    twist = np.arctan2(turn[:, 0, 1] - turn[:, 1, 0], turn[:, 0, 0] + turn[:, 1, 1])
    return np.degrees(tilt), np.degrees(np.abs(twist))
