"""Event-related desynchronisation, its maps and its laterality."""

from dataclasses import dataclass

import numpy as np

from analysis.measures._spectra import (
    Period,
    Signals,
    bins,
    segment_spectra,
    segment_starts,
    squared,
    unpack,
)
from bcicore.errors import UserError
from bcicore.signal.spectra import Band, erd_percent
from bcicore.signal.streams import Array


def erd_db(rest: Array | float, task: Array | float) -> Array:
    """10·log10(task / rest). Unlike the percentage, it is negative when power fell."""
    return np.asarray(10 * np.log10(np.divide(task, rest)))


def laterality_percent(contralateral: Array | float, ipsilateral: Array | float) -> Array:
    """Hayashi's index, of ERD in percent: −1 is purely contralateral, +1 purely ipsilateral."""
    with np.errstate(invalid="ignore"):
        total = np.abs(ipsilateral) + np.abs(contralateral)
        return np.asarray(np.subtract(ipsilateral, contralateral) / total)


def laterality_db(contralateral: Array | float, ipsilateral: Array | float) -> Array:
    """Hasegawa's index, of ERD in dB. Contralateral dominance is negative here too."""
    return -laterality_percent(contralateral, ipsilateral)


def mean_of_known(values: Array, axis: int = 0) -> Array:
    """The mean of what is not NaN; NaN, with no warning, where that is nothing."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=axis) / np.isfinite(values).sum(axis=axis)


def band_power(
    data: Signals,
    rate: float | None = None,
    *,
    band: Band,
    step: float = 0.1,
    taper: str = "hann",
) -> Array:
    """(..., samples) -> (...): mean density in µV²/Hz over 1 s windows; NaN if none fits."""
    samples, rate, _ = unpack(data, rate)
    power = squared(segment_spectra(samples, rate, bins(band), step, taper))
    return mean_of_known(power.mean(axis=-1), axis=-1)


@dataclass(frozen=True)
class ErdMap:
    """Power averaged over trials, in µV²/Hz, in sliding windows of 1 s."""

    power: Array  # (channels, frequencies, times)
    frequencies: Array
    times: Array  # the middle of each window
    rest: Period

    @property
    def percent(self) -> Array:
        """(channels, frequencies, times). Positive means that power fell."""
        return erd_percent(self._during(self.rest)[..., None], self.power)

    @property
    def db(self) -> Array:
        """(channels, frequencies, times). Negative means that power fell."""
        return erd_db(self._during(self.rest)[..., None], self.power)

    def powers(self, band: Band, task: Period) -> tuple[Array, Array]:
        """Each channel's band power at rest and in the task, for `erd_percent` or `erd_db`."""
        inside = (self.frequencies >= band[0]) & (self.frequencies <= band[1])
        if not inside.any():
            raise UserError(f"The map has no frequency in {band[0]:g}-{band[1]:g} Hz.")
        rest, during = (self._during(one)[:, inside].mean(axis=1) for one in (self.rest, task))
        return rest, during

    def _during(self, period: Period) -> Array:
        """(channels, frequencies), from the windows that lie wholly inside the period."""
        slack = 0.005  # windows start on whole samples
        inside = (self.times - 0.5 >= period[0] - slack) & (self.times + 0.5 <= period[1] + slack)
        if not inside.any():
            raise UserError(
                f"No window of 1 s lies inside {period[0]:g} to {period[1]:g} s. "
                "Give a period of 1 s or more within the epochs."
            )
        return mean_of_known(self.power[..., inside], axis=-1)


def erd_map(
    data: Signals,
    rate: float | None = None,
    start: float = 0.0,
    *,
    rest: Period,
    band: Band = (4, 40),
    step: float = 0.1,
    taper: str = "hann",
) -> ErdMap:
    """Sliding ERD of (trials, channels, samples), whose first sample is at `start` s.

    Power is averaged over trials before the ratio. A window that holds NaN is left out, so NaN
    can mark a rejected channel or the time after a pulse. `data` may also yield one trial at a
    time, which keeps memory flat.
    """
    if hasattr(data, "info") or rate is None:
        data, rate, start = unpack(data, rate)
    frequencies = bins(band)
    total, count, samples = np.zeros(1), np.zeros(1), 0
    for trial in data:
        power = squared(segment_spectra(np.atleast_2d(trial), rate, frequencies, step, taper))
        known = np.isfinite(power[..., :1])
        total = total + (power if known.all() else np.where(known, power, 0))
        count, samples = count + known, trial.shape[-1]
    if not samples:
        raise UserError("There is no trial to make an ERD map of.")
    times = start + (segment_starts(samples, rate, step) + round(rate) / 2) / rate
    with np.errstate(invalid="ignore"):
        return ErdMap((total / count).transpose(0, 2, 1), frequencies, times, rest)
