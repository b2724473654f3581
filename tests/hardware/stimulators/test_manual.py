"""A unit that is set by hand."""

import pytest

from bcicore.engine import messages as m
from bcicore.errors import UserError
from bcicore.tms.units import Declared
from hardware.rig.file import load_rig
from hardware.simulated.simulator import Simulator
from paradigms.runtime._tms.panels import Panels
from tests.hardware.bench import bench_maker  # noqa: F401
from tests.hardware.models import BOX, COMMAND, give, judge, rig_of, tables, unit
from tests.support import BRIEF, Scripted, emulator_log, lean_rig, records, run_fast, table

pytestmark = pytest.mark.slow


def test_the_number_is_typed_at_each_arming_and_change_and_must_be_the_one_meant(tmp_path):
    operator = Scripted(
        ("set 50%", "55"), ("You typed 55", " 50 % "), ("single-pulse", "no"), ("set 60%", "")
    )
    folder = give(tmp_path, rig_of(tmp_path, "manual"), [50, 50, 60, 60], operator)
    assert not operator.replies and judge(folder) == [50, 50, 60]
    assert table(folder, "pulses")[2]["outcome"] == "not armed"
    assert [each.power for each in records(folder, Declared)] == [50, 50, 60]


def test_the_interlock_refuses_an_intensity_that_nobody_declared(tmp_path, monkeypatch):
    monkeypatch.setattr(Panels, "before_pulse", lambda *_: None)
    folder = give(tmp_path, rig_of(tmp_path, "manual"), [50, 60])
    assert judge(folder) == [50] and table(folder, "pulses")[1]["outcome"] == "not as set"


def test_a_declaration_does_not_outlast_its_arming(tmp_path, monkeypatch):
    monkeypatch.setattr(Panels, "before_pulse", lambda *_: None)
    asks, first = Panels.before_arming, iter([True])
    monkeypatch.setattr(Panels, "before_arming", lambda *a: asks(*a) if next(first, 0) else True)
    operator = Scripted(press=lambda record: ["disarm"] * isinstance(record, m.Outcome))
    folder = give(tmp_path, rig_of(tmp_path, "manual"), [50, 50], operator)
    assert judge(folder) == [50] and table(folder, "pulses")[1]["outcome"] == "not as set"


@pytest.mark.parametrize("ending", ["finished", "aborted"])
def test_the_port_opens_and_closes_only_while_the_unit_is_in_standby(ending, tmp_path, monkeypatch):
    seen, open_port = [], Simulator.open_port

    def watched(sim, address, baud=None):
        port = open_port(sim, address, baud)
        close = port.close
        seen.append(sim.units["test"].armed)
        port.close = lambda: (seen.append(sim.units["test"].armed), close())
        return port

    def left_charged(sim, *given, start=Simulator.__init__):
        start(sim, *given)
        sim.units["test"].arm_at_panel(0)

    monkeypatch.setattr(Simulator, "open_port", watched)
    monkeypatch.setattr(Simulator, "__init__", left_charged)
    aborts = ending == "aborted"
    operator = Scripted(press=lambda record: ["abort"] * (aborts and isinstance(record, m.Outcome)))
    folder = give(tmp_path, rig_of(tmp_path, "manual"), [50, 50], operator)
    assert seen == [False, False] and records(folder, m.Ended)[0].status == ending


def test_a_failed_port_is_not_reopened_until_standby_is_confirmed_again(make_bench):
    bench = make_bench(**tables("manual")).connect("test")
    assert bench.stimulators.open_after_standby() == ""
    bench.unplugged.add(bench.box)
    assert bench.fire("test").problem and "Cannot open" in bench.stimulators.open_after_standby()
    bench.unplugged.clear()
    bench.run(10)
    assert bench.stimulators.awaits_standby and bench.wire.count((bench.box, "open")) == 1
    assert bench.stimulators.open_after_standby() == "" and not bench.stimulators.awaits_standby


def test_a_port_that_it_shares_waits_too_although_the_unit_is_not_in_use(tmp_path):
    sham = {"sham": BOX["test"] | {"bit": 1, "fires": {"sham": 0}}}
    units = {"test": unit("200"), "sham": unit("manual")}
    operator = Scripted()
    folder = give(
        tmp_path, lean_rig(tmp_path, stimulators=units, triggers=BOX | sham), [50], operator
    )
    assert judge(folder) == [50]
    assert sum("Put the sham unit in standby" in each for each in operator.prompts) == 2


def test_with_no_trace_no_pulse_counts(tmp_path):
    folder = give(tmp_path, rig_of(tmp_path, "manual", [{"kind": "coil_switch"}]), [50] * 2)
    assert [row["outcome"] for row in table(folder, "pulses")] == ["unconfirmed"] * 2


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"triggers": {"test": {"kind": "rts", "port": "COM4", "fires": {"test": 0}}}}, "RTS"),
        (tables("magpro", {"test": {"kind": "rts", "port": "COM1", "fires": {"test": 0}}}), "RTS"),
        ({"triggers": COMMAND}, "set by hand"),
        (tables("manual", port="COM1"), "has no port"),
        (tables("magpro", port=""), "port is missing"),
        (tables("200", unlock_code="x"), 'only model = "rapid"'),
        (tables("rapid", unlock_code="123"), "16 characters"),
    ],
)
def test_a_rig_that_cannot_be_safe_is_refused(given, words, tmp_path):
    with pytest.raises(UserError, match=words):
        load_rig(lean_rig(tmp_path, **tables("manual") | given))


def test_a_rig_with_no_proof_is_refused(tmp_path):
    rig = lean_rig(tmp_path, (), stimulators={"test": unit("manual")}, triggers=BOX)
    with pytest.raises(UserError, match="could prove a pulse"):
        load_rig(rig).wiring(["test"])


def test_a_rig_with_a_real_trigger_port_counts_as_real(tmp_path):
    assert load_rig(rig_of(tmp_path, "manual")).real_units() == ["test"]


def test_a_threshold_and_every_paradigm_with_pulses_run_on_hand_set_units(tmp_path):
    units = {name: unit("manual") for name in ("test", "conditioning", "sham")}
    muscles = ("left_FDI", "right_FDI", "right_TRAPEZIUS", "right_DELTOID")
    rig = lean_rig(tmp_path, muscles, stimulators=units, rehearse_coil_check=True)
    search = {"steps": ["hotspot", "rmt"], "hemispheres": ["contralateral"], "method": "adaptive"}
    for paradigm, settings in {
        "tms_setup": search | {"pulses": 6},
        "bivariate_ihi": BRIEF | {"blocks": ["REST"], "trials": 2, "replacements": 0},
        "erd_tms": {"runs": 1, "trials": 5, "calibration_trials": 1, "cue": 2.5, "pause": 0.2},
        "shoulder_finger": {"trials": 2, "between_blocks": 1},
    }.items():
        folder = run_fast(paradigm, tmp_path, rig=rig, **settings)
        assert len(judge(folder)) > 2 and not emulator_log(folder, "refused"), paradigm
