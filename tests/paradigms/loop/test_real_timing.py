"""The main job from end to end, in real time: real EEG under a real amplifier's timing."""

from contextlib import closing

import numpy as np
import pytest

from bcicore.engine import messages as m
from bcicore.store.verify.rerun import verify
from tests.paradigms.loop.replayed_lab import LATENCY, MEP_UV, ReplayedLab
from tests.support import emulator_log, erdloop, records, run_live, table

pytestmark = [pytest.mark.realtime, pytest.mark.window]

TRIAL = {"rest": 2.5, "ready": 0.3, "imagery": 3.0, "pause": 0.7}
TRIALS = 5
WIDE = {"boxes": {"MID": [5, 95]}, "contralateral_box": [5, 95]}  # a recording cannot steer
DOSES = {"test_intensity": 50, "conditioning_intensity": 50}


def test_real_eeg_with_a_unicorns_timing_triggers_pulses_whose_meps_are_right(test_data, tmp_path):
    stamps, out = np.load(test_data / "stamps/unicorn_250hz.npy"), tmp_path / "study"
    with closing(ReplayedLab(tmp_path, test_data / "eegmmidb/S001R04.edf", stamps)) as lab:
        calibration = run_live("calibration", out, rig=lab.rig, trials=3, **TRIAL)
        block = {"blocks": ["MID"], "trials": TRIALS}
        session = run_live("bivariate_ihi", out, rig=lab.rig, **block, **WIDE, **DOSES, **TRIAL)

    values = records(calibration, m.Value)
    assert np.mean([value.fault == "gap" for value in values]) < 0.03
    cursor = np.array([value.position for value in records(session, m.Value) if value.position])
    assert len(np.unique(cursor, axis=0)) > 10 * TRIALS and (np.ptp(cursor, axis=0) > 0.2).all()

    # A busy machine may withhold a pulse, but every pulse that was given must be measured.
    given = [row for row in table(session, "pulses") if row["outcome"] == "fired"]
    assert len(given) == sum(each["unit"] == "test" for each in emulator_log(tmp_path, "discharge"))
    assert sum(row["trigger"] == "eeg" for row in given) >= 2
    for row in given:
        assert float(row["mep_latency_ms"]) == pytest.approx(1000 * LATENCY["right_FDI"], abs=1)
        assert float(row["mep_uv"]) == pytest.approx(MEP_UV, rel=0.05)

    verify(calibration)
    assert verify(session).permits == len(given)
    analysed = erdloop("analyze", out, "--out", tmp_path / "report")
    assert analysed.returncode == 0, analysed.stderr
    assert "IHI" in (tmp_path / "report/report.html").read_text("utf-8")
