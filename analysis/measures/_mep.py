"""Motor evoked potentials and interhemispheric inhibition."""

import msgspec
import pandas as pd

from analysis.measures._spectra import Period, Signals, unpack
from bcicore.errors import UserError
from bcicore.signal.streams import Array
from bcicore.tms.emg import mep


def meps(
    sweeps: Signals,
    rate: float | None = None,
    start: float = 0.0,
    *,
    window: Period = mep.DEFAULT_WINDOW,
    mains: float | None = None,
    first_pulse: float = 0.0,
) -> pd.DataFrame:
    """Measure the motor evoked potential (MEP) in each sweep of one muscle, as a session does.

    The EMG is not filtered. The baseline is up to 0.25 s before the first pulse. Mains hum is
    fitted there and subtracted, and the tail of a long stimulus artefact is removed.

    Parameters
    ----------
    sweeps : array, shape (sweeps, samples), or mne.Epochs with one channel
        The EMG in µV.
    rate : float, optional
        The sampling rate in Hz. An array needs it; an MNE object has its own.
    start : float
        The time of the first sample, in seconds from the test pulse, so it must be negative. An MNE
        object has its own.
    window : (float, float)
        Where to look for the MEP, in seconds after the test pulse.
    mains : float, optional
        The frequency of the hum, 50 or 60 Hz. By default hum is left in.
    first_pulse : float
        The time of a conditioning pulse, in seconds from the test pulse: -0.01 if it came 10 ms
        earlier. The baseline ends there.

    Returns
    -------
    pandas.DataFrame
        One row for each sweep. `amplitude_uv` is peak to peak in the window. `latency_ms` is the
        onset, or NaN if none stands out from the noise. `background_uv` is the baseline's RMS.
        `noise_uv` is peak to peak in a piece of baseline as long as the window, plus the error of
        removing an artefact. The whole row is NaN if the sweep is flat, clipped or incomplete.
    """
    samples, rate, start = unpack(sweeps, rate, start)
    if samples.ndim == 3 and samples.shape[1] != 1:
        raise UserError(f"The sweeps have {samples.shape[1]} channels. Pick one muscle.")
    if start >= first_pulse:
        raise UserError("The sweeps must begin before the pulse: give a negative `start`, in s.")
    found = (
        mep.measure(trace, rate, -start, window, mains, first_pulse - start)
        for trace in samples.reshape(-1, samples.shape[-1])
    )
    rows = [msgspec.structs.asdict(one) if one else {} for one in found]
    return pd.DataFrame(rows, columns=mep.Mep.__struct_fields__, dtype=float)


def ihi(conditioned: Array, unconditioned: Array) -> float:
    """Compute interhemispheric inhibition (IHI) as a ratio of mean MEPs (Ferbert et al. 1992).

    Parameters
    ----------
    conditioned, unconditioned : array, shape (pulses,)
        The MEP amplitudes in µV, with and without a conditioning pulse. The two may differ in
        length. NaN is left out.

    Returns
    -------
    float
        The mean conditioned MEP in percent of the mean unconditioned one. 100 is no inhibition, and
        lower is more. NaN if either has no amplitude, or if the unconditioned mean is 0.
    """
    return mep.ihi_percent(conditioned, unconditioned)
