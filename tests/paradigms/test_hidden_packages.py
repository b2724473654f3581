"""A lab's own files beside its script, which Python looks at before erdloop's."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import paradigms
from tests.support import ERDLOOP

HOME = Path(paradigms.__file__).resolve().parents[1]
SCRIPT = """\
from paradigms.runtime import ParadigmSettings as Settings, launch
import analysis, hardware

print(analysis.__file__, hardware.__file__, sep="\\n")

def run(session, settings): ...
"""


def start(command, folder, *own):
    for name in own:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()
    (folder / "mine.py").write_text(SCRIPT, encoding="utf-8")
    return subprocess.run([*command, folder / "mine.py"], capture_output=True, text=True, cwd=HOME)


def found_ours(done):
    ours = [HOME / name / "__init__.py" for name in ("analysis", "hardware")]
    return [Path(line).resolve() for line in done.stdout.splitlines()[:2]] == ours


@pytest.mark.parametrize("own", ["analysis.py", "hardware.py", "analysis/__init__.py"])
def test_a_file_that_hides_a_package_is_named(tmp_path, own):
    done = start([sys.executable], tmp_path, own)
    assert done.returncode == 2
    assert f"{tmp_path / own.split('/')[0]} hides" in done.stderr
    assert "Traceback" not in done.stderr


def test_so_is_one_in_a_folder_of_the_checkout(tmp_path):
    for name in ("analysis", "bcicore", "hardware", "paradigms"):
        (tmp_path / name).mkdir()
        shutil.copy(HOME / name / "__init__.py", tmp_path / name)
    (tmp_path / "paradigms" / "analysis.py").touch()
    code = "import sys; sys.path[:0] = sys.argv[1:]; import paradigms"
    command = [sys.executable, "-c", code, tmp_path / "paradigms", tmp_path]
    assert "hides" in subprocess.run(command, capture_output=True, text=True).stderr


@pytest.mark.slow
def test_plain_folders_of_those_names_hide_nothing(tmp_path):
    done = start([sys.executable], tmp_path, "analysis/plot.py", "hardware/rig.toml")
    assert found_ours(done), done.stdout + done.stderr


@pytest.mark.slow
def test_nothing_is_hidden_from_a_script_that_the_command_loads(tmp_path):
    # As the installed command starts: with neither the script's folder nor this one on the path.
    command = [sys.executable, "-c", f"import sys; del sys.path[0]; import {ERDLOOP[-1]}.__main__"]
    done = start([*command, "list"], tmp_path, "analysis/__init__.py", "hardware.py")
    assert found_ours(done), done.stdout + done.stderr
