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
    """Measure one muscle's (sweeps, samples), which begin `start` s from the pulse, as online.

    Columns: `amplitude_uv, latency_ms, background_uv, noise_uv`; NaN for a dead sweep.
    After a conditioning pulse 10 ms ahead, give `first_pulse=-0.01`.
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
    """Mean conditioned MEP in percent of the mean unconditioned: lower is more inhibition.

    NaN amplitudes are left out. NaN if either kind has none.
    """
    return mep.ihi_percent(conditioned, unconditioned)
