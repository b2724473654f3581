"""MATLAB files, read so that a damaged one cannot crash the program."""

import subprocess
import sys
from pathlib import Path
from typing import Any

_LONGEST = 300  # s
_TRIAL_READ = """
import contextlib, sys, scipy.io
with contextlib.suppress(Exception):
    scipy.io.loadmat(sys.argv[1])
"""


def read_mat(path: Path) -> dict[str, Any]:
    """The variables of a MAT file of any version. A damaged file may raise any exception.

    One wrong byte can crash SciPy's compiled reader, so another process tries the file first.
    """
    import pymatreader

    command = [sys.executable, "-I", "-c", _TRIAL_READ, str(path.resolve())]
    tried = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL, timeout=_LONGEST)
    if tried.returncode not in (0, 1):  # 1 is Python's own failure, such as a missing import
        raise ValueError(f"{path.name} crashed SciPy's reader")
    return dict(pymatreader.read_mat(path))
