import numpy as np
import pytest
from scipy.io import savemat

from tests.support import erdloop


@pytest.mark.slow
def test_a_mat_file_that_crashes_scipy_is_refused_in_words(tmp_path):
    savemat(path := tmp_path / "sweeps.mat", {"x": np.ones((3, 4))})
    content = bytearray(path.read_bytes())
    assert content[176] == 9  # the numbers' type: double
    content[176] = 0
    path.write_bytes(content)
    done = erdloop("mep", path, "--rate", 2000, "--pulse-at", 0.1)
    assert done.returncode == 2 and "damaged" in done.stderr
