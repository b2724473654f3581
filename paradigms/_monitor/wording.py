"""What the monitor says. Each function gives a text and its tone: good, warning or danger."""

import numpy as np

from bcicore.signal.channels import listed
from paradigms._monitor.electrodes import Electrodes
from paradigms._monitor.signals import HUM_LIMIT, Timing, View

Line = tuple[str, str]

NO_SAMPLES: Line = ("No samples are arriving. Is the amplifier's program running?", "danger")
_RATE_ERROR = 0.02


def headline(view: View, electrodes: Electrodes) -> Line:
    """The electrodes that the paradigm needs come first."""
    if electrodes.problem:
        return f"The paradigm could not start: {electrodes.problem}", "danger"
    judged = {label: v for label, v in view.verdicts.items() if v != "left out"}
    bad = [label for label, verdict in judged.items() if verdict != "good"]
    if len(judged) > 2 and len(bad) == len(judged):
        return "Every electrode is bad. Check the ground, the reference and the unit.", "danger"
    if needed := [label for label in bad if label in electrodes.used]:
        return f"Needed, and not good yet: {listed(needed)}", "danger"
    if bad:
        start = "The needed electrodes are good. Others are not" if electrodes.used else "Not good"
        return f"{start}: {listed(bad)}", "warning"
    return f"All {len(judged)} electrodes look good.", "good"


def mains(view: View, labels: list[str], hertz: int) -> Line:
    if hertz not in view.hum:
        return f"The sampling rate is too low to show {hertz} Hz.", "plain"
    own = view.hum[hertz]
    for other, amplitudes in view.hum.items():
        if (usual := np.median(amplitudes)) > max(3 * np.median(own), 2.0):
            text = f"The hum is at {other} Hz ({usual:.0f} µV), but the rig says {hertz} Hz."
            return text, "warning"
    worst = f"{own.max():.0f} µV at {labels[int(own.argmax())]}"
    text = f"{hertz} Hz: typically {np.median(own):.1f} µV, and at most {worst}."
    return text, "warning" if own.max() > HUM_LIMIT else "good"


def timing(measured: Timing, stated_rate: float) -> Line:
    if np.isnan(measured.rate):
        return "Measuring...", "plain"
    text = (
        f"{measured.rate:.1f} of {stated_rate:g} Hz, jitter {1000 * measured.jitter:.1f} ms, "
        f"{measured.losses}\u00a0gap{'s' * (measured.losses != 1)}. "
        f"{'Even enough' if measured.can_trigger else 'Too uneven'} to trigger TMS."
    )
    rate_is_right = abs(measured.rate / stated_rate - 1) < _RATE_ERROR
    sound = rate_is_right and measured.can_trigger and not measured.losses
    return text, "good" if sound else "warning"
