"""Run this checkout with Windows Python, under Wine on Linux.

    python scripts/on_windows.py FOLDER                  unit tests, then windows_session.py
    python scripts/on_windows.py FOLDER -m pytest -x     any other arguments for python.exe

The first run builds the environment in FOLDER. It needs micromamba, the Python of this
project's .venv (for uv), and Debian's wine, wine64, wine64-preloader, xvfb, xauth and
binutils-mingw-w64-x86-64.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PYTHON = "3.11"
QT = ["pyqt6==6.7.1", "pyqt6-qt6==6.7.3"]  # the newest needs the ICU of Windows, which Wine lacks
UNIT_TESTS = ["-m", "pytest", "-m", "not window and not realtime", "-p", "no:cacheprovider"]

# PsychoPy lists the serial ports on import, with a call that Wine 8 lacks.
NO_PORT_LISTING = """\
import sys, types
listing = types.ModuleType("serial.tools.list_ports_windows")
listing.comports = lambda include_links=False: []
sys.modules[listing.__name__] = listing
"""
# Libraries built with Rust, such as pydantic, take random bytes from a DLL that Wine 8 lacks.
RANDOM_BYTES = "LIBRARY bcryptprimitives.dll\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n"
LINKER = "x86_64-w64-mingw32-ld"


def windows_path(path: Path) -> str:
    return "Z:" + str(path.resolve()).replace("/", "\\")


def build(prefix: Path) -> None:
    if not (prefix / "python.exe").exists():
        create = f"micromamba create -y --platform win-64 -c conda-forge python={PYTHON}"
        subprocess.run([*create.split(), "--prefix", prefix], check=True)
    packages, wanted = prefix / "Lib" / "site-packages", (ROOT / "setup.cfg").read_bytes()
    installed = prefix / "installed.cfg"
    if not installed.exists() or installed.read_bytes() != wanted:
        install = f"pip install --python-platform x86_64-pc-windows-msvc --python-version {PYTHON}"
        uv = [sys.executable, "-m", "uv", *install.split(), "--target", packages]
        subprocess.run([*uv, "--editable", f"{ROOT}[test]", *QT], check=True)
        installed.write_bytes(wanted)
    (packages / "checkout.pth").write_text(windows_path(ROOT), encoding="utf-8")
    (packages / "sitecustomize.py").write_text(NO_PORT_LISTING, encoding="utf-8")
    if not (library := prefix / "bcryptprimitives.dll").exists():
        (exports := library.with_suffix(".def")).write_text(RANDOM_BYTES, encoding="utf-8")
        subprocess.run([LINKER, "--shared", "--entry=0", "-o", library, exports], check=True)


def run(folder: Path, arguments: list[str]) -> int:
    prefix = folder / "python"
    environment = os.environ | {
        "WINEPREFIX": str(folder / "prefix"),
        "WINEDEBUG": os.environ.get("WINEDEBUG", "-all"),
        # Wine's own C runtime lacks functions that NumPy calls. Mono and Gecko are not needed.
        "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree=;mshtml=",
        "WINEPATH": f"{windows_path(prefix)};{windows_path(prefix / 'Library' / 'bin')}",
        # Qt's Windows plugin asks WinRT for the theme, which Wine 8 lacks. PsychoPy is not Qt.
        # Wine passes on a variable of Qt's only if it has this prefix, which it takes off.
        "WINEQT_QPA_PLATFORM": "offscreen",
        "WINEQT_QPA_FONTDIR": windows_path(Path("/usr/share/fonts/truetype/dejavu")),
        "PYTHONPYCACHEPREFIX": windows_path(folder / "bytecode"),
    }
    if data := os.environ.get("ERDLOOP_TEST_DATA"):
        environment["ERDLOOP_TEST_DATA"] = windows_path(Path(data))
    screen = ["xvfb-run", "-a", "-s", "-screen 0 1920x1080x24"]
    if not (folder / "prefix").exists():
        subprocess.run([*screen, "wine", "winecfg", "-v", "win10"], env=environment, check=True)
        subprocess.run(["wineserver", "--wait"], env=environment, check=True)
    command = [*screen, "wine", prefix / "python.exe"]
    # Python cannot start on a Unix file or socket as its standard stream, but can on a pipe.
    with subprocess.Popen(
        [*command, *arguments],
        env=environment,
        cwd=ROOT,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as python:
        python.stdin.close()
        while output := python.stdout.read1():
            sys.stdout.buffer.write(output)
            sys.stdout.flush()
    subprocess.run(["wineserver", "--wait"], env=environment)  # it is tied to that screen
    return python.returncode


def main() -> int:
    if len(sys.argv) < 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    tools = ("wine", "xvfb-run", "micromamba", LINKER)
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        sys.exit(f"Install {' and '.join(missing)} first.\n\n{__doc__}")
    folder = Path(sys.argv[1]).resolve()
    build(folder / "python")
    if sys.argv[2:]:
        return run(folder, sys.argv[2:])
    session = ["scripts/windows_session.py", windows_path(folder / "session")]
    return max(run(folder, UNIT_TESTS), run(folder, session))


if __name__ == "__main__":
    sys.exit(main())
