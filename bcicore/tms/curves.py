"""The recruitment curve: the size of the MEP as a function of intensity."""

import math
from collections.abc import Sequence

import msgspec
import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit

from bcicore.signal.streams import Array

_SMALLEST_UV = 1.0
_LEVELLED_OFF = 0.8  # share of the rise that the strongest pulses must have reached


class Recruitment(msgspec.Struct, frozen=True):
    """A fitted curve: floor + (plateau − floor) / (1 + exp((midpoint − intensity) / width)).

    Attributes
    ----------
    floor_uv, plateau_uv : float
        The MEP at very low and at very high intensity, in µV.
    midpoint : float
        The intensity half way up the curve, in the unit of the fitted intensities.
    width : float
        How gradually the curve rises, in the same unit.
    levels_off : bool
        Whether the strongest pulses reached 80% of the rise. If not, the plateau, the midpoint and
        the peak slope are extrapolated.
    """

    floor_uv: float
    plateau_uv: float
    midpoint: float
    width: float
    levels_off: bool  # if not, the plateau, midpoint and peak slope are extrapolations

    @property
    def peak_slope(self) -> float:
        """The slope at the midpoint, in µV per unit of intensity."""
        return (self.plateau_uv - self.floor_uv) / (4 * self.width)

    def at(self, intensity: float | Array) -> Array:
        """Evaluate the curve.

        Parameters
        ----------
        intensity : float or ndarray
            In the unit of the fitted intensities.

        Returns
        -------
        ndarray
            The median MEP in µV, with the shape of `intensity`.
        """
        rise = expit((np.asarray(intensity) - self.midpoint) / self.width)
        return self.floor_uv + (self.plateau_uv - self.floor_uv) * rise

    def intensity_for(self, amplitude_uv: float) -> float | None:
        """Find the intensity that gives a median MEP of some size.

        Parameters
        ----------
        amplitude_uv : float
            The size, in µV.

        Returns
        -------
        float or None
            None if the size is not between the floor and the plateau.
        """
        if not self.floor_uv < amplitude_uv < self.plateau_uv:
            return None
        odds = (amplitude_uv - self.floor_uv) / (self.plateau_uv - amplitude_uv)
        return self.midpoint + self.width * math.log(odds)


def fit_recruitment(
    intensities: Sequence[float] | Array, amplitudes_uv: Sequence[float] | Array
) -> Recruitment | None:
    """Fit a sigmoid recruitment curve to single MEPs.

    The fit is on a log scale, because the scatter of MEPs grows with their size.

    Parameters
    ----------
    intensities : array, shape (pulses,)
        In any unit, such as % of maximum output.
    amplitudes_uv : array, shape (pulses,)
        Peak to peak, in µV. A pulse with a value that is not finite is left out.

    Returns
    -------
    Recruitment or None
        None if there are fewer than four different intensities, or if the MEPs do not at least
        double from the lowest intensities to the highest.
    """
    x, y = np.asarray(intensities, float), np.asarray(amplitudes_uv, float)
    if x.shape != y.shape or x.ndim != 1:
        raise ValueError("Give one intensity for each amplitude.")
    kept = np.isfinite(x) & np.isfinite(y)
    x, y = x[kept], np.log(np.maximum(y[kept], _SMALLEST_UV))
    if len(np.unique(x)) < 4:
        return None
    low, high = np.quantile(np.unique(x), [0.25, 0.75])
    bottom, top, span = y[x <= low].mean(), y[x >= high].mean(), np.ptp(x)
    if top - bottom < math.log(2):
        return None

    def curve(values: Array, levels_off: bool = False) -> Recruitment:
        floor, rise, width = np.exp(values[[0, 1, 3]]).tolist()
        return Recruitment(
            floor_uv=floor,
            plateau_uv=floor + rise,
            midpoint=float(values[2]),
            width=width,
            levels_off=levels_off,
        )

    best = least_squares(
        lambda values: np.log(curve(values).at(x)) - y,
        [bottom - 0.5, top, (x.min() + high) / 2, math.log(span / 10)],
        bounds=(
            [-1, top - 2, x.min() - span, math.log(span / 200)],
            [top, top + 3, x.max() + span, math.log(span)],
        ),
        x_scale=[1, 1, span / 10, 1],
    ).x
    return curve(best, bool(expit((x.max() - best[2]) / math.exp(best[3])) >= _LEVELLED_OFF))
