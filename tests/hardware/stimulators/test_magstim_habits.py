"""The driver against every combination of the behaviours that no source settles."""

import itertools
import shutil
from pathlib import Path

import pytest

from hardware.simulated.devices.magstim import Magstim
from hardware.stimulators.magstim import frames
from tests.hardware.bench import BISTIM, bench_maker  # noqa: F401
from tests.support import BRIEF, run_fast, table

pytestmark = pytest.mark.slow

NAMES = ("status_after", "refuses_same_resolution", "rest_after_disarm", "while_charging")
CHOICES = [False, True], [False, True], [0.0, 0.4], [frames.ARMED, frames.STANDBY, 0]


@pytest.fixture(params=itertools.product(*CHOICES), ids=str)
def armed(request, make_bench):
    def make(rearm_ms=0):
        unit = {"port": "COM1", "model": "bistim", "rearm_ms": rearm_ms}
        bench = make_bench(**BISTIM | {"stimulators": {"test": unit}})
        bench.unit = bench.sim.units["test"]
        vars(bench.unit).update(zip(NAMES, request.param, strict=True))
        assert bench.connect("test").do("arm", 50).status == "ready"
        bench.history.clear()
        return bench

    return make


def statuses(bench):
    return {state.status for state in bench.history}


def test_a_unit_that_charges_is_not_taken_for_stopped(armed):
    bench = armed(rearm_ms=600)
    for power in (100, 40, 41):
        bench.fire("test")
        bench.run(0.6)
        bench.do("power", power)
        bench.run(4)
        assert bench.states["test"].status == "ready"
    assert bench.do("power", 20).status == bench.do("refresh").status == "ready"
    assert not statuses(bench) & {"standby", "fault", "lost"}
    assert bench.logged("discharge", "power") == [(50,), (100,), (40,)]
    assert (bench.unit.high_resolution, bench.unit.interval) == (False, 10)
    assert bench.do("disarm").status == "standby"
    assert bench.do("arm", 50).status == "ready"


@pytest.mark.parametrize("when", ["idle", "before a pulse", "recharging", "changing power"])
def test_the_stop_button_holds_and_is_reported(armed, when):
    bench = armed(rearm_ms=600)
    if when == "recharging":
        bench.fire("test")
    elif when == "changing power":
        bench.order("power", 45)
    bench.run(0.3)
    bench.unit.disarm("stop_button", bench.sim.now())
    arms = bench.sent_to("test").count(frames.ARM)
    if when == "before a pulse":
        bench.fire("test")
    bench.order("refresh")
    # A stop is plain at once, unless a charge was expected and the unit has not yet shown one.
    shown = when == "recharging" and bench.unit.while_charging != frames.STANDBY
    bench.run(0.5 if shown or when == "idle" else 5.3)
    assert bench.states["test"].status == "standby"
    assert bench.sent_to("test").count(frames.ARM) == arms and not bench.unit.armed
    if when == "before a pulse":
        assert "charging" not in statuses(bench)  # which would count as proof of the pulse


def test_a_refresh_does_not_wait_in_standby_unless_the_rig_lets_it(armed):
    bench = armed()
    state = bench.do("refresh")
    if not bench.unit.rest_after_disarm:
        assert state.status == "ready"
        return
    assert state.status == "fault" and "rearm_ms" in state.problem
    bench.run(3)
    assert not bench.unit.armed
    assert bench.do("arm", 50).status == bench.do("refresh").status == "ready"
    assert len(bench.logged("arm")) == 2


@pytest.mark.parametrize("while_charging", [frames.STANDBY, 0])
def test_a_session_gives_its_pulses_with_the_least_helpful_unit(
    tmp_path, monkeypatch, while_charging
):
    def awkward(unit, *arguments, build=Magstim.__init__):
        build(unit, *arguments)
        unit.while_charging, unit.rest_after_disarm = while_charging, 0.4

    monkeypatch.setattr(Magstim, "__init__", awkward)
    study = shutil.copytree(Path(__file__).parents[2] / "fixtures" / "format-1", tmp_path / "s")
    folder = run_fast(
        "bivariate_ihi", study, rig=study / "rig.toml", trials=2, blocks=["MID"], **BRIEF
    )
    assert {row["outcome"] for row in table(folder, "pulses")} == {"fired"}
