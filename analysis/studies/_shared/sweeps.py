"""EMG sweeps for the MEP overlays."""

import numpy as np
import pandas as pd

from analysis._session import Session, timing

_MOST = 40  # sweeps of one kind in a block; more would make the figure unreadable
_PERIOD = (-0.02, 0.08)
_DRAWN_RATE = 2500


def sweep_table(session: Session, pulses: pd.DataFrame) -> pd.DataFrame:
    """These rows of `session.pulses`, with `time_ms` from the test pulse and `sweep_uv`."""
    chosen = pulses[pulses["muscle"].isin([*session.description.setup.muscles])]
    chosen = chosen.groupby(["block", "kind", "condition"], dropna=False).head(_MOST)
    times, sweeps = [], []
    for serial, muscle in zip(chosen["serial"], chosen["muscle"], strict=True):
        trial = session.records[serial]
        lead = float(np.ptp(timing.discharges(trial)))
        found = session.emg(trial, muscle, timing.PULSE, _PERIOD[0] + lead, _PERIOD[1] + lead)
        sweep = found.data[0, :: max(1, int(found.rate // _DRAWN_RATE))]
        sweeps.append((sweep - np.median(sweep[: len(sweep) // 20 + 1])).astype(np.float32))
        times.append(1000 * np.linspace(*_PERIOD, len(sweep), endpoint=False, dtype=np.float32))
    return chosen.assign(time_ms=_cells(times, chosen), sweep_uv=_cells(sweeps, chosen))


def first_session(sweeps: pd.DataFrame) -> pd.DataFrame:
    """The rows of the first session. It is the example, so that no one picks the best."""
    who, session = sweeps[["participant", "session"]].iloc[0]
    return sweeps[(sweeps["participant"] == who) & (sweeps["session"] == session)]


def _cells(arrays: list, table: pd.DataFrame) -> pd.Series:
    return pd.Series(arrays, table.index, dtype=object)
