"""Writes a small XDF file, with the stamps that it is given."""

import struct

import numpy as np


def write_xdf(path, data, stamps, rate, markers=()):
    """`data` is (samples, channels) µV, and each of `markers` is a time."""

    def chunk(tag, stream, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, stream) + content

    def stream(number, kind, count, rate, form, stamped):
        header = (
            f"<info><name>{kind}</name><type>{kind}</type><channel_count>{count}</channel_count>"
            f"<nominal_srate>{rate}</nominal_srate><channel_format>{form}</channel_format></info>"
        )
        rows = [struct.pack("<Bd", 8, time) + values for time, values in stamped]
        samples = struct.pack("<BI", 4, len(rows)) + b"".join(rows)
        return chunk(2, number, header.encode()) + chunk(3, number, samples)

    rows = zip(stamps, map(np.ndarray.tobytes, data.astype("<f4")), strict=True)
    path.write_bytes(
        b"XDF:"
        + stream(1, "EEG", data.shape[1], rate, "float32", rows)
        + stream(2, "Markers", 1, 0, "string", [(time, b"\x01\x03cue") for time in markers])
    )
    return path
