"""What a few seconds of samples show about units, electrodes and mains."""

from typing import NamedTuple

import numpy as np

from bcicore.signal.channels import listed, matches
from bcicore.signal.quality import channel_fault
from bcicore.signal.streams import Array, StreamHeader
from hardware.checks.finding import Finding
from hardware.rig.file import Rig

_PLAUSIBLE = (0.1, 2000.0)  # µV; a wrong unit changes the values by 1000 times or more
_TIMES_USUAL = 4.0  # a channel is noisy if it varies this many times more than the median one
_MAINS = (50, 60)
_RATE_FOR_MAINS = 125  # Hz; a lower sampling rate cannot tell 50 Hz from 60 Hz


class NoiseLimits(NamedTuple):
    """The most noise and mains hum that a channel may have, in µV."""

    noise: float
    hum: float


_EEG = NoiseLimits(noise=50.0, hum=50.0)
_EMG = NoiseLimits(noise=20.0, hum=20.0)  # hum of 25 µV spans the 50 µV that counts as an MEP


def signal_checks(
    rig: Rig, role: str, header: StreamHeader, data: Array, muscles: list[int]
) -> list[Finding]:
    """`data` is (samples, channels) µV. Muscles in the EEG stream are judged separately."""
    labels = header.labels
    skipped = {header.reference, header.trigger_channel, *header.unscaled}
    if role == "eeg":
        skipped.update(label for name in rig.bad_channels for label in matches(labels, name))
    judged = [column for column, label in enumerate(labels) if label not in skipped]
    groups = {"emg": [column for column in judged if column in muscles or not rig.muscles]}
    if role == "eeg":
        groups = {
            "eeg": [column for column in judged if column not in muscles],
            "muscle": [column for column in judged if column in muscles],
        }
    findings = []
    for group, columns in groups.items():
        if columns:
            names = [labels[column] for column in columns]
            signals = data[:, columns].T.astype(float)
            findings += _judge(group, role, header, rig.mains, names, signals)
    return findings


def _judge(
    group: str, role: str, header: StreamHeader, mains: int, labels: list[str], signals: Array
) -> list[Finding]:
    limits = _EEG if group == "eeg" else _EMG
    finite = np.where(np.isfinite(signals).all(axis=1, keepdims=True), signals, 0.0)
    live = np.ptp(finite, axis=1) > 0
    size, hum = _size_and_hum(finite, header.rate)
    usual = float(np.median(size[live])) if live.any() else 0.0
    text = f"A typical channel varies by {usual:.3g} µV."
    if live.any() and not _PLAUSIBLE[0] <= usual <= _PLAUSIBLE[1]:
        text += " That is not plausible, so the unit is probably wrong."
        fix = f'Under [{role}], give the unit that is really sent ("uV", "mV" or "V") or scale.'
        if group == "muscle":  # a unit for the whole stream would change the EEG too
            fix = (
                f'Under [{role}], give microvolts per unit sent: scales = {{ "{labels[0]}" = N }}.'
            )
        if usual > _PLAUSIBLE[1]:
            fix += " If it is right, connect the ground and reference electrodes."
        return [Finding(f"{group} units", "fail", text, fix)]
    findings = [Finding(f"{group} units", "ok", text)] if live.any() else []
    noisy = size > max(limits.noise, _TIMES_USUAL * usual * (group == "eeg"))
    findings.append(_channels(group, labels, signals, noisy, header.range_uv))
    if live.any() and header.rate >= _RATE_FOR_MAINS:
        findings.append(_mains(group, mains, np.array(labels)[live], hum[:, live], usual, limits))
    return findings


def evident_mains(signals: Array, rate: float) -> int | None:
    """50 or 60, if (channels, samples) in any unit show one of them clearly."""
    live = signals[np.isfinite(signals).all(axis=1) & (signals != signals[:, :1]).any(axis=1)]
    if rate < _RATE_FOR_MAINS or not len(live) or live.shape[1] < rate / 2:
        return None
    size, hum = _size_and_hum(live.astype(float), rate)
    weaker, stronger = np.sort(amplitudes := np.median(hum, axis=1))
    chance = np.median(size) * np.sqrt(2 / live.shape[1])  # what white noise would give
    clear = stronger > max(3 * weaker, 3 * chance)
    return _MAINS[int(amplitudes.argmax())] if clear else None


def _size_and_hum(signals: Array, rate: float) -> tuple[Array, Array]:
    """The (channels,) robust SD without drift and hum, and (2, channels) hum at 50 and 60 Hz."""
    times = np.arange(signals.shape[1]) / rate
    phases = 2 * np.pi * np.outer(_MAINS, times)
    model = np.vstack([np.sin(phases), np.cos(phases), np.vander(times, 3).T])
    weights = np.linalg.lstsq(model.T, signals.T, rcond=1e-9)[0]
    rest = signals - weights.T @ model
    spread = np.median(np.abs(rest - np.median(rest, axis=1, keepdims=True)), axis=1)
    return 1.4826 * spread, np.hypot(weights[:2], weights[2:4])


def _channels(
    group: str, labels: list[str], signals: Array, noisy: Array, range_uv: float | None
) -> Finding:
    faults: dict[str, list[str]] = {}
    for label, signal, loud in zip(labels, signals, noisy, strict=True):
        fault = channel_fault(signal[None], [label], range_uv) or ("noisy" if loud else None)
        if fault:
            faults.setdefault(fault.partition(":")[0], []).append(label)
    if not faults:
        return Finding(f"{group} channels", "ok", f"None of {len(labels)} is flat or noisy.")
    text = " ".join(f"{kind.capitalize()}: {listed(which)}." for kind, which in faults.items())
    fix = "Reseat the electrodes, and have the participant relax."
    if group == "eeg":
        fix = (
            "Reseat the electrodes, or list them in bad_channels. If a flat one is the reference, "
        )
        fix += "give it as reference under [eeg]."
    return Finding(f"{group} channels", "warn", text, fix)


def _mains(
    group: str, mains: int, labels: Array, hum: Array, usual: float, limits: NoiseLimits
) -> Finding:
    name, own = f"{group} mains", _MAINS.index(mains)
    ours, other = np.median(hum[own]), np.median(hum[1 - own])
    if other > max(3 * ours, usual / 2, 2.0):
        text = f"The hum is at {_MAINS[1 - own]} Hz ({other:.0f} µV), but the rig says {mains}."
        return Finding(name, "warn", text, f"Set mains = {_MAINS[1 - own]} in the rig file.")
    if (loud := hum[own] > limits.hum).any():
        text = f"Up to {hum[own].max():.0f} µV at {mains} Hz on {listed(labels[loud].tolist())}."
        fix = "Check these electrodes and the ground, and move power cables away from the leads."
        return Finding(name, "warn", text, fix)
    return Finding(name, "ok", f"{ours:.1f} µV at {mains} Hz.")
