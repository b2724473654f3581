"""What confirms a pulse, through whole sessions in virtual time."""

import mne
import pytest

from bcicore.store.verify.rerun import verify
from paradigms.displays import Blank
from paradigms.runtime import At, Pulse, Stimulus, TmsSettings
from tests.support import emulator_log, lean_rig, run_fast, table

BOX = "socket://127.0.0.1:47104#emulator"
TEST = Pulse("test", 70, "left", "right_FDI")


class Settings(TmsSettings):
    def units(self):
        return ["test", "conditioning"]


def pulses(out, rig, stimulus, times):
    """One trial for each time, in s from its phase's flip. Gives the folder and pulses.tsv."""

    def script(session, settings):
        for trial in session.block("only", times, stimuli=[stimulus]):
            trial.prepare(stimulus)
            trial.phase("rest", 4, Blank())
            trial.phase("go", 1, Blank(), pulse=At(trial.plan))

    folder = run_fast((script, Settings), out, rig=rig)
    verify(folder)
    return folder, table(folder, "pulses")


@pytest.mark.parametrize("mask", [{}, {"trigger_mask": 1}])
def test_codes_on_the_trigger_channel_confirm_no_pulse_and_hide_none(tmp_path, mask):
    let_go = {"kind": "coil_switch", "pulse": 3, "at": 1, "duration": 60}
    emg = {"name": "emg", "trigger_channel": "TMS"} | mask
    codes = {"port": BOX, "mask": 0b11110000}
    rig = lean_rig(tmp_path, simulator={"faults": [let_go]}, emg=emg, codes=codes)
    folder, rows = pulses(tmp_path, rig, Stimulus(TEST), [0, 0.005, 0.3, 0, 0.005, 0.3])
    channel = mne.io.read_raw(folder / "emg-01.vhdr", verbose="error").get_data("TMS")[0]
    assert len(set(channel)) >= 4  # nothing, two codes, and the trigger out
    assert len(emulator_log(folder, "discharge")) == 3
    assert [row["outcome"] for row in rows] == ["fired"] * 3 + ["unconfirmed"] * 3
    assert [(row["confirmed_by"], row["detail"]) for row in rows[:3]] == [
        ("trigger channel", "n/a")
    ] * 3


def test_a_close_pair_on_one_hemisphere_has_its_interval_and_one_mep(tmp_path):
    pair = {"kind": "box", "port": BOX, "bit": 0, "fires": {"conditioning": 0, "test": 2}}
    units = {
        name: {"port": f"socket://127.0.0.1:{47101 + number}#emulator"}
        for number, name in enumerate(pair["fires"])
    }
    rig = lean_rig(tmp_path, stimulators=units, triggers={"pair": pair})
    stimulus = Stimulus(TEST, Pulse("conditioning", 30, "left", "right_FDI"), 2)
    for row in pulses(tmp_path, rig, stimulus, [0.3, 0.3002])[1]:
        assert (float(row["interval_ms"]), row["interval_from"]) == (2, "artefact")
        assert float(row["mep_uv"]) > 50 and row["conditioning_mep_uv"] == "n/a"
