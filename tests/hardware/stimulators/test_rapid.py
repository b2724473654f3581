"""The Rapid²: its worked bytes, and that it never gives a train."""

import pytest

from bcicore.errors import UserError
from hardware.stimulators.magstim import frames
from tests.hardware.bench import bench_maker  # noqa: F401
from tests.hardware.models import UNLOCK_CODE, tables


@pytest.mark.parametrize(
    ("version", "code", "worked", "length"),
    [
        (9, UNLOCK_CODE, "4E446D 5B30303030E4 5F4060 784047 5C4063", 24),
        (7, "", "51406E 4E446D 5B30303014 5F4060 5C4063", 22),
        (5, "", "51406E 4E446D 5B30303014 5F4060 5C4063", 21),
    ],
)
def test_a_unit_left_set_for_a_train_gives_one_pulse(version, code, worked, length, make_bench):
    bench = make_bench(**tables("rapid", unlock_code=code))
    unit = bench.sim.units["test"]
    unit.version, unit.duration, unit.enhanced = version, 20, True
    assert bench.connect("test").do("arm", 50).status == "ready"
    bench.fire("test")
    bench.run(3)
    assert bench.logged("discharge", "power") == [(50,)] and not unit.enhanced
    assert set(map(bytes.fromhex, worked.split())) <= set(bench.sent_to("test"))
    bench.do("disarm")
    reply = bench.sim.talk(bench.ports["test"], frames.RAPID_PARAMETERS)
    assert len(reply) == length and reply[1:3] == b"\x89\x38"  # as a real unit gave them


def test_a_unit_that_keeps_its_train_is_refused(make_bench):
    bench = make_bench(**tables("rapid"))
    unit = bench.sim.units["test"]
    unit.duration, unit.keeps_its_train = 20, True
    with pytest.raises(UserError, match="set for a train"):
        bench.connect("test")
    unit.armed = unit.remote = True  # the emulator would have shown it
    unit.receive(frames.SYSTEM_STATUS, bench.sim.now())
    unit.trigger("test", bench.sim.now())
    bench.freeze(3)
    assert len(bench.logged("discharge")) == 20


def test_a_train_that_is_set_later_is_a_fault_and_prevents_arming(make_bench):
    bench = make_bench(**tables("rapid")).connect("test")
    bench.sim.units["test"].duration = 20
    assert "set for a train" in bench.do("arm", 50).problem and not bench.logged("arm")


@pytest.mark.parametrize("code", ["", "0000-00000000-00"])
def test_a_missing_or_wrong_unlock_code_is_named(code, make_bench):
    bench = make_bench(**tables("rapid"))
    rig = bench.sim.rig.model_copy(deep=True)
    rig.stimulators["test"].unlock_code = code
    with pytest.raises(UserError, match="its own unlock_code"):
        bench.connect("test", rig=rig)


@pytest.mark.parametrize(
    ("really", "said"), [("200", "rapid"), ("rapid", "200"), ("200", "magpro")]
)
def test_another_model_is_refused(really, said, make_bench):
    bench = make_bench(**tables(really, unlock_code=""))
    rig = bench.sim.rig.model_copy(deep=True)
    rig.stimulators["test"].model = said
    with pytest.raises(UserError, match="model"):
        bench.connect("test", rig=rig)
    assert not bench.logged("arm")
