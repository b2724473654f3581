"""MEPs over artefacts that ring or decay."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import butter, lfilter

from bcicore.signal.streams import StreamHeader
from bcicore.tms.emg.mep import DEFAULT_WINDOW, measure, window_of
from bcicore.tms.emg.sweep import read_sweep
from bcicore.tms.stimulus import Pulse
from hardware.simulated.participant.meps import mep_shape

FDI = window_of("FDI")


def decay(since, rate, random):
    return np.exp(-since / random.uniform(0.003, 0.04))


def ring(since, rate, random):
    wave = np.cos(2 * np.pi * random.uniform(30, 250) * since + random.uniform(0, 6))
    return wave * np.exp(-since / random.uniform(0.003, 0.012))


def filtered(since, rate, random):
    band = butter(random.choice([2, 4]), [random.uniform(10, 60), 400], "band", fs=rate)
    return lfilter(*band, (since == 0) * rate / 300)


def planted(artefact, size, window, count=12):
    random = np.random.default_rng(size)
    for rate in random.choice([1000, 2048, 5000], count):
        before, latency = round(rate / 4), random.uniform(0.021, 0.028)
        times = np.arange(-before, rate // 10) / rate
        trace = size * mep_shape(times - latency) + random.normal(0, 3, len(times))
        strength = random.uniform(300, 3000) * random.choice([-1, 1])
        trace[before:] += strength * artefact(times[before:], rate, random)
        yield measure(trace, rate, before / rate, window), 1000 * latency


@pytest.mark.slow
@pytest.mark.parametrize("window", [DEFAULT_WINDOW, FDI])
@pytest.mark.parametrize("artefact", [decay, ring, filtered])
def test_a_tail_is_no_mep_and_hides_none(artefact, window):
    assert not any(mep.is_hit() for mep, _ in planted(artefact, 0, window))
    assert sum(not mep.is_hit() for mep, _ in planted(artefact, 100, window)) <= 1
    clear = list(planted(artefact, 1000, window))
    assert [mep.amplitude_uv for mep, _ in clear] == pytest.approx([1000] * len(clear), rel=0.18)
    assert np.median([abs(mep.latency_ms - onset) for mep, onset in clear]) < 0.5


def offline(window):
    return lambda sweep: measure(sweep, 2500, 0.25, window, 50)


def live(sweep):
    """With stamps that are 4 ms off, so the pulse has to be found by its artefact."""
    header, pulse = StreamHeader("emg", 2500, ("FDI",)), Pulse("test", 50, "left", "right_FDI")
    times = np.arange(len(sweep)) / 2500 + 0.004
    read = read_sweep(sweep[:, None], times, header, {"right_FDI": 0}, [(pulse, 0.25)], 50)
    return read.meps["right_FDI"]


@pytest.mark.slow
@pytest.mark.parametrize("read", [offline(DEFAULT_WINDOW), offline(FDI), live])
@pytest.mark.parametrize(("name", "wrong", "onset"), [("ringing", 2, 25), ("clean", 0, 23)])
def test_real_recruitment_curves_are_scored_as_their_authors_did(
    test_data, name, wrong, onset, read
):
    path = test_data / "mep/recruitment" / name
    meps = [read(sweep) for sweep in np.load(path.with_suffix(".npy"))]
    theirs = pd.read_csv(path.with_suffix(".csv")).authors_uv.to_numpy() > 0
    hits = np.array([mep.is_hit() for mep in meps])
    onsets = np.array([mep.latency_ms for mep in meps], float)[hits & theirs]
    false, missed, usual = (hits & ~theirs).sum(), (theirs & ~hits).sum(), np.nanmedian(onsets)
    near = np.mean(np.abs(onsets - onset) < 3)
    print(f"\n{name}: {false} false, {missed} missed, onset {usual:.1f}, {near:.0%} within 3 ms")
    assert false <= wrong and missed <= wrong
    assert usual == pytest.approx(onset, abs=1) and near > 0.75
