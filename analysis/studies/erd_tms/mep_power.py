"""The size of an MEP in a moving hand, for the main test.

A peak-to-peak value grows with the movement's own EMG. A fit of the mean wave does not, but it
falls when contraction shortens the latency. Power adds up, so the background's can be subtracted,
and it does not depend on when in the window the wave comes.
"""

import numpy as np

from bcicore.signal.streams import Array

WINDOW = (0.01, 0.1)  # s after the pulse: the paper's
SWEEP = (-0.1, 0.1)  # s around the pulse that `mep_power` needs

_GUARD = 0.005  # s before the pulse that are left out, in case it is stamped a little late
_MARGIN = 0.004  # s by which a single MEP may be earlier or later than the mean
_TAILS = (0.01, 0.99)  # the mean MEP lies between these shares of its summed power


def mep_power(sweeps: Array, rate: float) -> Array:
    """Each sweep's variance where the session's MEPs are, less that just before the pulse.

    `sweeps` is (pulses, samples) in µV, over `SWEEP`. The result is (pulses,) in µV².
    """
    first = round((WINDOW[0] - SWEEP[0]) * rate)
    after = sweeps[:, first:]
    mean = np.nan_to_num(after).mean(axis=0)
    summed = np.cumsum((mean - np.median(mean)) ** 2)
    start, end = np.searchsorted(summed, np.multiply(_TAILS, summed[-1]))
    margin = round(_MARGIN * rate)
    meps = after[:, max(0, start - margin) : end + 1 + margin]
    before = sweeps[:, : round((-_GUARD - SWEEP[0]) * rate)][:, -meps.shape[1] :]
    return np.asarray(meps.var(axis=1) - before.var(axis=1))
