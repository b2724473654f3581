"""Changing a session's samples, as if it had been recorded that way."""

import zlib

import numpy as np


def reseal(folder, role="eeg", part=1):
    """Write the checksums of the samples as they now are."""
    base = folder / f"{role}-{part:02d}"
    data, stamps = (base.with_suffix(one).read_bytes() for one in (".eeg", ".stamps"))
    line = f"{len(stamps) // 8} {zlib.crc32(data):08x} {zlib.crc32(stamps):08x}\n"
    base.with_suffix(".crc").write_bytes(line.encode())


def stamps_of(folder, role="eeg", part=1):
    return np.fromfile(folder / f"{role}-{part:02d}.stamps", "<f8")


def restamp(folder, stamps, role="eeg", part=1):
    np.asarray(stamps, "<f8").tofile(folder / f"{role}-{part:02d}.stamps")
    reseal(folder, role, part)


def in_packets(stamps, size):
    """As a source stamps them that pushes each sample of a packet when the packet comes."""
    last = np.minimum(np.arange(len(stamps)) // size * size + size - 1, len(stamps) - 1)
    return stamps[last] + 1e-6 * (np.arange(len(stamps)) % size)
