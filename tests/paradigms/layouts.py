"""Another keyboard layout, on the tests' private X server."""

import shutil
import subprocess
from contextlib import contextmanager

import pytest


@contextmanager
def russian_layout():
    if not (shutil.which("setxkbmap") and shutil.which("xdotool")):
        pytest.skip("needs setxkbmap and xdotool")
    subprocess.run(["setxkbmap", "ru"], check=True)
    try:
        yield
    finally:
        subprocess.run(["setxkbmap", "us"], check=True)
