"""Studies that release 9fdf863 recorded. scripts/record_format_1.py says what each holds."""

import shutil
from pathlib import Path

FIXTURES = Path(__file__).parent / "fixtures"
STUDIES = "first feedback pairs timed_and_sham movement thresholds unfinished killed".split()


def unpack(name, folder):
    """A copy in `folder`. "first" is a calibration, and an IHI session in two parts."""
    if name == "first":
        return shutil.copytree(FIXTURES / "format-1", folder / name)
    shutil.unpack_archive(FIXTURES / "format-1-studies" / f"{name}.zip", folder / name)
    return folder / name
