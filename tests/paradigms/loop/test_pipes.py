"""A pipe that nobody reads holds up nobody, and loses no line's place."""

import os

from paradigms._loop.pipes import Outbox


def test_lines_keep_their_order_through_a_full_pipe():
    source, sink = os.pipe()
    outbox = Outbox(os.fdopen(sink, "wb", buffering=0))
    lines = [b"%d" % n * (3000 if n % 50 == 49 else 20) for n in range(3000)]
    with os.fdopen(source, "rb") as reader:
        for line in lines[:2000]:  # far more than the pipe holds
            outbox.put(line)
        heard = [reader.readline() for _ in range(2000)]
        for line in lines[2000:]:
            outbox.put(line)
        outbox.close(0)
        heard += reader.readlines()
    assert heard == [line + b"\n" for line in lines]
