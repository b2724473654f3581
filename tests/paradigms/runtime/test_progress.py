from types import SimpleNamespace

from bcicore.engine import messages as m
from bcicore.store.ledger import COIL_CHECK, Ledger
from bcicore.store.results import Threshold
from paradigms._loop.asides import Position, Staircase
from paradigms.runtime._stage.progress import Progress


def test_blocks_are_counted_across_a_resume_and_the_missing_ones_named():
    past, shown, listeners = Ledger(), [], []
    for record in (m.BlockStart("MVC a"), m.TrialStart(1, "MVC a", 1), m.BlockEnd("MVC a")):
        past.add(record)
    progress = Progress(SimpleNamespace(show=shown.append, subscribe=listeners.append), past)
    progress.outline = ["MVC", "run 1", "run 10"]
    for name, status in ((COIL_CHECK, "done"), ("MVC b", "done"), ("run 10", "skipped")):
        listeners[0](m.BlockStart(name))
        listeners[0](m.BlockEnd(name, status=status))
    progress.saved(Threshold("left", "right_FDI", "rmt", 48, "typed in"))
    assert shown == [Position("MVC b", 1, 3), Position("run 10", 2, 3)]
    progress.show(Staircase("SI1mV", ()))
    summary = progress.summary()
    assert summary.done[0] == "MVC a: 1 trial" and summary.done[-1].endswith(": 48%")
    assert summary.missing == (
        "run 10: 0 trials, the rest was skipped",
        "SI1mV: no result",
        "run 1: not begun",
    )
