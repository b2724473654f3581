"""The bench test, in virtual time, against delays planted in the simulated rig."""

import io
import json

import pytest

from hardware.checks import Finding
from hardware.rig.file import EXAMPLES, load_rig
from hardware.simulated.simulator import Simulator
from paradigms import _check
from paradigms._check import bench
from paradigms._cli import main
from paradigms._launch.options import Options
from paradigms._loop import virtual


def two_coils(*faults):
    rig = load_rig("sim")
    del rig.stimulators["sham"], rig.triggers["sham"]
    rig.muscles, rig.simulator = {"right_FDI": "FDI"}, {"faults": list(faults)}
    return rig


def measured(rig, out):
    return {each.name: each for each in bench.bench_checks(rig, Options(out=out, fast=True))}


def milliseconds(finding):
    return float(finding.text.split()[0])


def test_a_sound_rig_passes_with_weak_pulses_that_verify(tmp_path):
    rig = two_coils()
    rig.stimulators["test"].ceiling = 15
    del rig.triggers["pair"]  # so the computer times it
    found = measured(rig, tmp_path)
    assert [each.status for each in found.values()] == ["ok"] * 4
    assert milliseconds(found["pair interval"]) == pytest.approx(10, abs=0.5)
    (log,) = tmp_path.glob("bench-tests/sub-bench/*/**/simulator-*.jsonl")
    events = map(json.loads, log.read_text("utf-8").splitlines())
    given = [(each["power"], each["response"]) for each in events if each["event"] == "discharge"]
    assert given == [(15, None)] * 20  # no response: off the head
    with pytest.raises(SystemExit, match="0"):
        main(["verify", str(next(tmp_path.glob("bench-tests/sub-bench/*_bench")))])


def test_a_lagging_stream_and_a_misset_generator_are_measured(tmp_path, monkeypatch):
    def misset(rig, *others):
        rig = rig.model_copy(deep=True)
        rig.triggers["pair"].fires["test"] = 13
        world = Simulator(rig, *others)
        world.rig = world.rig.model_copy(deep=True)
        world.rig.triggers["pair"].fires["test"] = 10  # what the rig file says
        return world

    monkeypatch.setattr(virtual, "Simulator", misset)
    found = measured(two_coils({"kind": "clock_offset", "stream": "emg", "size": 0.02}), tmp_path)
    assert milliseconds(found["test delay"]) == pytest.approx(20.25, abs=0.3)
    assert "delay_ms by +20" in found["test delay"].fix
    assert found["pair interval"].status == "fail"
    assert milliseconds(found["pair interval"]) == pytest.approx(13, abs=0.5)


def test_a_coil_that_does_not_fire_fails(tmp_path):
    found = measured(two_coils({"kind": "coil_switch", "unit": "conditioning"}), tmp_path)
    assert [each.status for each in found.values()] == ["ok", "ok", "fail", "fail"]
    assert "switch" in found["conditioning delay"].fix


def test_nothing_fires_if_nothing_could_record_it(tmp_path):
    rig = two_coils().model_copy(update={"muscles": {}, "simulator": None})
    assert measured(rig, tmp_path)["bench test"].status == "fail"
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "typed", "earlier", "status", "fires"),
    [
        ([], "Nobody\n", "warn", 0, True),
        ([], "y\n", "ok", 2, False),
        ([], "", "ok", 2, False),
        ([], "nobody\n", "fail", 1, False),
        (["--auto"], "nobody\n", "ok", 2, False),
        (["--fast"], "nobody\n", "ok", 2, False),
    ],
)
def test_real_units_need_passed_checks_and_a_typed_word(
    monkeypatch, options, typed, earlier, status, fires
):
    runs = []
    monkeypatch.setattr(_check, "check_rig", lambda *_, **__: [Finding("disk", earlier, "So.")])
    monkeypatch.setattr(bench, "bench_checks", lambda *given: runs.append(given) or [])
    monkeypatch.setattr("sys.stdin", io.StringIO(typed))
    with pytest.raises(SystemExit) as stop:
        main(["check", "--bench", "--rig", str(EXAMPLES / "hayashi.toml"), *options])
    assert (stop.value.code, bool(runs)) == (status, fires)
