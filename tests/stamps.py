"""Time stamps as amplifiers' programs give them."""

import numpy as np

# The public recordings' stamps, with the cut in s that must show in each.
REAL = {"gusbamp_256hz": 0.02, "unicorn_250hz": 0.02, "cyton_250hz": 0.2, "daisy_125hz": 0.2}


def real_stamps(test_data, name):
    """The stamps and their rate."""
    return np.load(test_data / "stamps" / f"{name}.npy"), int(name.split("_")[1][:-2])


def arriving(true, rate, packet, stamping, random, stall=0.0):
    """Stamps for samples measured at `true`, which travel in packets and stall every 2 s.

    With `stamping` "chunk", a packet's last sample is stamped on arrival and the others are
    counted back from it. With "sample", all of them are stamped on arrival.
    """
    size = max(1, round(packet * rate))
    last = np.minimum(np.arange(len(true)) // size * size + size, len(true)) - 1
    arrival = true[last] + random.exponential(0.0003, len(true))[last]
    arrival += np.maximum(0, stall - 0.9 * ((true[last] - true[0] + 1) % 2))
    return arrival - (last - np.arange(len(true))) / rate * (stamping == "chunk")
