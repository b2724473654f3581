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
    """Compute ERD in decibels: 10 × log10(task / rest).

    Parameters
    ----------
    rest, task : float or array
        Power at rest and in the task, in the same unit. Their shapes must broadcast.

    Returns
    -------
    array
        ERD in dB, in the broadcast shape. Unlike `erd_percent`, it is negative when power fell.
    """
    return np.asarray(10 * np.log10(np.divide(task, rest)))


def laterality_percent(contralateral: Array | float, ipsilateral: Array | float) -> Array:
    """Compute the laterality index of ERD in percent (Hayashi et al. 2022).

    The index is (ipsilateral − contralateral) / (|ipsilateral| + |contralateral|).

    Parameters
    ----------
    contralateral, ipsilateral : float or array
        ERD in percent, opposite the limb and on its side. Their shapes must broadcast.

    Returns
    -------
    array
        From −1 (only contralateral ERD) to 1 (only ipsilateral ERD). NaN if both are 0.
    """
    with np.errstate(invalid="ignore"):
        total = np.abs(ipsilateral) + np.abs(contralateral)
        return np.asarray(np.subtract(ipsilateral, contralateral) / total)


def laterality_db(contralateral: Array | float, ipsilateral: Array | float) -> Array:
    """Compute the laterality index of ERD in dB (Hasegawa et al. 2017).

    The index is (contralateral − ipsilateral) / (|contralateral| + |ipsilateral|). Its sign means
    the same as that of `laterality_percent`.

    Parameters
    ----------
    contralateral, ipsilateral : float or array
        ERD in dB, opposite the limb and on its side. Their shapes must broadcast.

    Returns
    -------
    array
        From −1 (only contralateral ERD) to 1 (only ipsilateral ERD). NaN if both are 0.
    """
    return -laterality_percent(contralateral, ipsilateral)


def mean_of_known(values: Array, axis: int = 0) -> Array:
    """The mean along an axis, leaving out NaN. If all are NaN, it is NaN, with no warning."""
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
    """Compute the mean power spectral density in a band, by Welch's method with 1 s windows.

    Each window's mean is subtracted before it is tapered. Windows that hold NaN are left out.

    Parameters
    ----------
    data : array, shape (..., samples), or mne.io.Raw or mne.Epochs
        The signals in µV.
    rate : float, optional
        The sampling rate in Hz. An array needs it; an MNE object has its own.
    band : (float, float)
        The lowest and highest frequency in Hz. The whole frequencies between are used.
    step : float
        Seconds from the start of one window to the start of the next.
    taper : str
        The window function, by its name in `scipy.signal.get_window`.

    Returns
    -------
    array, shape (...)
        The density in µV²/Hz, averaged over frequencies and windows. NaN if there is no whole
        window.
    """
    samples, rate, _ = unpack(data, rate)
    power = squared(segment_spectra(samples, rate, bins(band), step, taper))
    return mean_of_known(power.mean(axis=-1), axis=-1)


@dataclass(frozen=True)
class ErdMap:
    """Power and ERD by channel, frequency and time, from `erd_map`.

    A period's power is the mean over the 1 s windows that lie wholly inside it.

    Attributes
    ----------
    power : array, shape (channels, frequencies, times)
        The power spectral density in µV²/Hz, averaged over trials.
    frequencies : array, shape (frequencies,)
        In Hz.
    times : array, shape (times,)
        The middle of each window, in seconds from the event.
    rest : (float, float)
        The start and end of the rest period, in seconds from the event.
    """

    power: Array
    frequencies: Array
    times: Array
    rest: Period

    @property
    def percent(self) -> Array:
        """ERD in percent, shape (channels, frequencies, times). Positive means that power fell."""
        return erd_percent(self._during(self.rest)[..., None], self.power)

    @property
    def db(self) -> Array:
        """ERD in dB, shape (channels, frequencies, times). Negative means that power fell."""
        return erd_db(self._during(self.rest)[..., None], self.power)

    def powers(self, band: Band, task: Period) -> tuple[Array, Array]:
        """Give each channel's band power at rest and in the task, for `erd_percent` or `erd_db`.

        Parameters
        ----------
        band : (float, float)
            The lowest and highest frequency in Hz, both included.
        task : (float, float)
            The start and end of the task, in seconds from the event, at least 1 s apart.

        Returns
        -------
        rest, task : array, shape (channels,)
            The mean power spectral density in each period, in µV²/Hz.
        """
        inside = np.isin(self.frequencies, bins(band))
        if not inside.any():
            raise UserError(f"The map has no frequency in {band[0]:g}-{band[1]:g} Hz.")
        rest, during = (self._during(one)[:, inside].mean(axis=1) for one in (self.rest, task))
        return rest, during

    def _during(self, period: Period) -> Array:
        """Mean power, as (channels, frequencies), of the windows wholly inside the period."""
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
    """Compute ERD by channel, frequency and time, from Fourier spectra in sliding 1 s windows.

    Power is averaged over trials first, and then compared with rest (Pfurtscheller and Lopes da
    Silva 1999). A window that holds NaN is left out, so NaN can mark a rejected channel or the time
    after a pulse.

    Parameters
    ----------
    data : array, shape (trials, channels, samples), or mne.Epochs
        The EEG in µV. To save memory, give a generator of (channels, samples) arrays of one shape.
    rate : float, optional
        The sampling rate in Hz. An array needs it; an MNE object has its own.
    start : float
        The time of the first sample, in seconds from the event. An MNE object has its own.
    rest : (float, float)
        The start and end of the rest period, in seconds from the event, at least 1 s apart.
    band : (float, float)
        The lowest and highest frequency in Hz. The whole frequencies between are used.
    step : float
        Seconds from the start of one window to the start of the next.
    taper : str
        The window function, by its name in `scipy.signal.get_window`.

    Returns
    -------
    ErdMap
        The power, with ERD as its `percent` and `db`.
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
