import os
from types import SimpleNamespace

import pytest

from bcicore.signal.streams import StreamHeader
from hardware.checks import computer, disk_check


@pytest.mark.parametrize(
    ("syncs", "slow"), [([0.002] * 9, False), ([0.05] * 27, True), ([1] + [0.002] * 17, False)]
)
def test_a_disk_that_syncs_slowly_is_named_unless_it_only_had_to_wake(
    tmp_path, monkeypatch, syncs, slow
):
    waiting, spent = list(syncs), []
    monkeypatch.setattr(os, "fsync", lambda _: spent.append(waiting.pop(0)))
    monkeypatch.setattr(computer, "time", SimpleNamespace(perf_counter=lambda: sum(spent)))
    header = StreamHeader("amp", 250, ("C3",))
    finding = disk_check(tmp_path, {"eeg": header, "emg": header})
    assert f"A save takes {450 if slow else 18} ms" in finding.text
    assert ("SSD" in finding.fix) == slow and (finding.status != "ok" or not slow)
