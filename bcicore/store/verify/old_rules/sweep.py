"""How version 1 read a sweep: any edge proved a pulse, and ringing was not removed."""

from collections.abc import Sequence

import numpy as np

from bcicore.signal.streams import Array, StreamHeader
from bcicore.store.verify.old_rules.clock import GapFinder
from bcicore.store.verify.old_rules.discharges import in_artefact, in_trigger_channel
from bcicore.tms.emg.mep import measure, window_of
from bcicore.tms.emg.sweep import (
    Sweep,
    bridged,
    broken_text,
    firing_positions,
    lagging_text,
    other_hand_texts,
    own_pulse,
    voltages,
)
from bcicore.tms.stimulus import Pulse

LARGEST_LAG = 0.03  # s between a pulse's expected time and its trace, before that is a problem
_INTERVAL_RATE = 2000  # Hz needed to measure a pair's interval
_SHORTEST_BASELINE = 0.1


def read_sweep(
    data: Array,
    stamps: Array,
    header: StreamHeader,
    muscles: dict[str, int],
    discharges: Sequence[tuple[Pulse, float]],
    mains: float | None,
) -> Sweep:
    pulses, times = [pulse for pulse, _ in discharges], [time for _, time in discharges]
    targets = [p.muscle for p in reversed(pulses) if p.hemisphere and p.muscle in muscles]
    rate = header.rate
    data, stamps = _unbroken(data, stamps, rate, times[0]) if times else (data[:0], stamps[:0])
    if not len(stamps):
        return Sweep(problem=broken_text(targets[0]) if targets else "")
    nearest = int(np.argmin(np.abs(stamps - times[0])))
    expected = [nearest + float(time - stamps[nearest]) * rate for time in times]
    artefacts = in_artefact(voltages(data, header, muscles), rate, expected)
    edges = {}
    if header.trigger_channel in header.labels:
        channel = data[:, header.labels.index(header.trigger_channel)]
        edges = in_trigger_channel(channel, rate, expected)
    found = edges if len(edges) >= len(artefacts) else artefacts
    # The artefact takes the same path as the MEP, which a trigger channel may not.
    positions = firing_positions(artefacts or edges, expected)
    meps = {}
    if any(pulse.hemisphere for pulse in pulses) and positions[0] >= _SHORTEST_BASELINE * rate:
        for name, column in muscles.items():
            own = positions[own_pulse(name, pulses)]
            trace = bridged(data[:, column], [at for at in positions if at > own], rate)
            mep = measure(
                trace,
                rate,
                own / rate,
                window_of(name),
                mains,
                positions[0] / rate,
                header.range_uv,
                last_pulse_at=len(trace) / rate,  # so that no tail is found
            )
            if mep:
                meps[name] = mep

    def lag(samples: dict[int, float]) -> float:
        return next((float(stamps[int(at)]) - times[number] for number, at in samples.items()), 0.0)

    problems = [broken_text(name) for name in targets if name not in meps]
    if abs(worst := max(lag(artefacts), lag(edges), key=abs)) > LARGEST_LAG:
        problems.append(lagging_text(header, worst))
    problems += other_hand_texts(pulses, meps)
    resolved = len(found) == 2 and rate >= _INTERVAL_RATE
    return Sweep(
        seen={pulses[number].unit: float(stamps[int(at)]) for number, at in found.items()},
        seen_by="" if not found else "trigger channel" if found is edges else "artefact",
        interval_ms=round(1000 * float(np.ptp([*found.values()])) / rate, 3) if resolved else None,
        lag_ms=round(1000 * lag(found), 3) if found else None,
        meps=meps,
        problem=problems[0] if problems else "",
    )


def _unbroken(data: Array, stamps: Array, rate: float, time: float) -> tuple[Array, Array]:
    """The run of samples with no gap that holds `time`. A gap's edge would pass for an artefact."""
    if len(stamps) and not np.isfinite(data).all():
        finite = np.isfinite(data)
        kept = 2 * finite.sum(axis=1) >= finite.sum(axis=1).max()
        data, stamps = data[kept], stamps[kept]
    if len(stamps) < 2:
        return data[:0], stamps[:0]
    cuts = [0, len(stamps)]
    if GapFinder(rate)(stamps):
        jumps = np.abs(np.diff(stamps) - 1 / rate) > max(0.5 / rate, 0.001)
        cuts[1:1] = (1 + np.flatnonzero(jumps)).tolist()
    for start, end in zip(cuts[:-1], cuts[1:], strict=True):  # noqa: RUF007
        if stamps[start] <= time <= stamps[end - 1]:
            return data[start:end], stamps[start:end]
    return data[:0], stamps[:0]
