"""The age of a chunk's oldest sample, for each way in which sources stamp."""

import numpy as np
import pytest

from hardware.lsl.chunks import LISTEN_SECONDS, measure_chunk


def measured(stamps, arrivals, rate, start=1.0):
    starts = iter(start + LISTEN_SECONDS * np.arange(3))

    def listen():
        first = next(starts)
        moments = np.unique(arrivals[(arrivals > first) & (arrivals <= first + LISTEN_SECONDS)])
        return [(moment, stamps[arrivals == moment]) for moment in moments]

    return measure_chunk(listen, rate)


@pytest.mark.parametrize("stamped", ["when measured", "on arrival", "one by one on arrival"])
@pytest.mark.parametrize(("size", "age"), [(4, 0.05), (32, 0.124), (125, 0.496)])
def test_the_planted_age_is_found_however_the_source_stamps(stamped, size, age):
    numbers = np.arange(2000)
    arrivals = (numbers // size * size + size - 1) / 250
    stamps = {
        "when measured": numbers / 250,
        "on arrival": arrivals,
        "one by one on arrival": arrivals - 1e-6 * (size - 1 - numbers % size),
    }[stamped]
    assert measured(stamps, arrivals, 250) == pytest.approx(age, abs=0.001)


def test_neither_one_stall_nor_a_late_source_makes_stale_eeg_acceptable():
    times = np.arange(2000) / 250
    stalled = np.where((times > 1.1) & (times < 1.4), 1.4, times)
    assert measured(stalled, stalled, 250) == 0.05
    assert measured(times, times + 0.8, 250) == 0.25


@pytest.mark.parametrize(
    ("name", "rate", "least", "most"),
    [
        ("gusbamp_256hz", 256, 0.05, 0.05),
        ("unicorn_250hz", 250, 0.05, 0.05),
        ("cyton_250hz", 250, 0.05, 0.1),
        ("daisy_125hz", 125, 0.2, 0.4),
    ],
)
def test_real_stamps(test_data, name, rate, least, most):
    stamps = np.load(test_data / "stamps" / f"{name}.npy")
    arrivals = np.maximum.accumulate(stamps)  # no sample arrives before its stamp
    ages = [measured(stamps, arrivals, rate, start) for start in range(5, 65, 3)]
    assert least <= np.percentile(ages, 10) and np.percentile(ages, 90) <= most
