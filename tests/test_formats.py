"""Files of every released format still open. Never remake a fixture: add one for a new format."""

import json
import shutil
from datetime import datetime
from pathlib import Path

import pytest

from analysis import load_session
from bcicore.engine.verify import verify
from bcicore.errors import UserError
from bcicore.store import allocation
from bcicore.store.results import read_results
from bcicore.store.session import find_sessions, read_description
from hardware.rig import load_rig
from tests.support import BRIEF, run_fast, table


@pytest.fixture
def study(tmp_path):
    """Made on the simulated rig: a calibration, and an IHI session in two parts."""
    return shutil.copytree(Path(__file__).parent / "fixtures" / "format-1", tmp_path / "study")


def test_sessions_verify_and_load(study):
    calibration, ihi = find_sessions(study)
    assert verify(calibration).values > 40 and verify(ihi).permits == 2
    session = load_session(ihi)
    assert list(session.pulses["mep_uv"]) == pytest.approx([453.956, 471.058])
    assert list(session.trials["part"]) == [1, 2]
    assert session.raw(part=2).get_data().shape[0] == 19


def test_the_rig_and_the_calibration_run_a_new_session(study):
    assert load_rig(study / "rig.toml").triggers["pair"].fires == {"conditioning": 0, "test": 10}
    [saved] = read_results(study / "sub-P01")
    new = run_fast(
        "bivariate_ihi", study, rig=study / "rig.toml", trials=1, blocks=["MID"], **BRIEF
    )
    assert table(new, "pulses")[0]["calibration"] == saved.session


def test_the_allocation_gives_the_orders_that_it_gave(study):
    now = datetime.now().astimezone()
    firsts = [
        allocation.begin_visit(study / f"sub-P0{n}" / "visit", now, 0, rehearsal=True)[1:3]
        for n in range(1, 5)
    ]
    assert firsts == [
        ("shoulder", "contralateral"),
        ("hand", "contralateral"),
        ("shoulder", "ipsilateral"),
        ("hand", "ipsilateral"),
    ]


def test_a_newer_format_is_named_and_not_misread(study):
    path = find_sessions(study)[0] / "session.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {"format_version": 2}))
    with pytest.raises(UserError, match="from a newer erdloop"):
        read_description(path.parent)
