import shutil

import pytest

from tests.support import BRIEF, lean_rig, run_fast


@pytest.fixture(scope="session")
def recorded(tmp_path_factory):
    """One person's calibration, and a short IHI session, whose folder this gives. Read only."""
    out = tmp_path_factory.mktemp("recorded")
    rig = lean_rig(out, muscles=("left_FDI", "right_FDI", "right_ADM"))
    run_fast("calibration", out, rig=rig, trials=6, **BRIEF)
    return run_fast("bivariate_ihi", out, rig=rig, trials=12, blocks=["HIGH", "LOW"], **BRIEF)


@pytest.fixture
def copied(recorded, tmp_path):
    """The same session, in a study that a test may change."""
    shutil.copytree(recorded.parent, tmp_path / "study" / recorded.parent.name)
    (tmp_path / "study" / "review").mkdir()
    return tmp_path / "study" / recorded.parent.name / recorded.name
