"""Noise made ahead in blocks, since it does not depend on what the participant sees."""

from collections.abc import Callable

import numpy as np

from bcicore.signal.streams import Array

_BLOCK_VALUES = 20_000  # large enough to be efficient, and small enough not to delay a live chunk


class Noise:
    """Hands out the rows of `make(count) -> (count, columns)`, in order."""

    def __init__(self, make: Callable[[int], Array], columns: int) -> None:
        self._make, self._rows = make, _BLOCK_VALUES // max(columns, 16)
        self._ahead = np.zeros((0, columns), np.float32)

    def take(self, count: int) -> Array:
        if count > len(self._ahead):
            self._ahead = np.concatenate([self._ahead, self._make(max(count, self._rows))])
        taken, self._ahead = self._ahead[:count], self._ahead[count:]
        return taken
