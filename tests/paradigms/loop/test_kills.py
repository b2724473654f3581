import multiprocessing
import random
import time
from collections import Counter

import mne
import pytest

from bcicore.engine import messages as m
from bcicore.store.ledger import read_ledger
from bcicore.store.samples import read_samples
from bcicore.store.session import find_sessions
from bcicore.store.verify.rerun import verify
from tests.paradigms.loop.kills import run_and_report
from tests.support import BRIEF, emulator_log, lean_rig, records, run_fast, table

SETTINGS = {"blocks": ["REST", "LOW"], "trials": 2, **BRIEF}
SECONDS = 39  # of virtual time, which is a little less than the session takes


def quick_processes():
    """Where it can, import once for all fifty."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["tests.paradigms.loop.kills", "mne.channels", "mne.transforms"])
    return context


@pytest.mark.slow
def test_fifty_kills_at_random_moments_lose_under_a_second_and_resume_to_the_plan(tmp_path):
    chance, context, rig = random.Random(0), quick_processes(), lean_rig(tmp_path)
    interrupted = Counter()
    for number in range(50):
        out, clock, moment = (
            tmp_path / str(number),
            context.RawValue("d"),
            chance.uniform(2, SECONDS),
        )
        child = context.Process(target=run_and_report, args=(clock, out, rig, SETTINGS))
        child.start()
        while clock.value < moment and child.is_alive():
            time.sleep(0.0005)
        child.kill()
        child.join()

        [folder] = find_sessions(out)
        verify(folder)
        for role, channels in (("eeg", 32), ("emg", 2)):
            count = len(stamps := read_samples(folder, role, 1, channels)[1])
            assert stamps[-1] > clock.value - 1
            raw = mne.io.read_raw_brainvision(folder / f"{role}-01.vhdr", verbose="error")
            assert raw.get_data().shape[1] >= count
            del stamps
        if read_ledger(folder).finished:
            continue
        assert records(folder, m.Step)[-1].now > clock.value - 1

        assert run_fast("bivariate_ihi", out, resume=True) == folder
        verify(folder)
        trials, pulses = table(folder, "trials"), table(folder, "pulses")
        assert [(row["block"], row["trial"]) for row in trials] == [
            (block, trial) for block in SETTINGS["blocks"] for trial in "12"
        ]
        given = sum(each["unit"] == "test" for each in emulator_log(folder, "discharge"))
        outcomes = Counter(row["outcome"] for row in pulses)
        assert outcomes["fired"] <= given <= outcomes["fired"] + outcomes["possibly fired"] <= 4
        interrupted.update(row["status"] for row in trials)
    assert interrupted["interrupted"] >= 15
