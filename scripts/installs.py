"""Install the last commit in each way that a lab might, away from this checkout, and try it.

    .venv/bin/python scripts/installs.py FOLDER [CHECK ...]

wheel, git   install into a new venv; then the package's files, `erdloop list` and the demo
user         the same where PsychoPy's package manager puts it, found only through PYTHONPATH
3.10, 3.12   the tests that are not in real time, on that Python
lowest       the same on 3.10, with the oldest version of each library that setup.cfg allows

With no CHECK, all of them. Those Pythons must be on the PATH; none is downloaded.
"""

import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("analysis", "bcicore", "hardware", "paradigms")
UV = [sys.executable, "-m", "uv", "--quiet", "--no-python-downloads"]


def run(*command: object, **options: object) -> str:
    return subprocess.check_output(list(map(str, command)), encoding="utf-8", **options)


def venv(folder: Path, version: str, *install: object) -> Path:
    run(*UV, "venv", "--python", version, folder / "venv")
    python = folder / "venv" / ("Scripts" if os.name == "nt" else "bin") / "python"
    run(*UV, "pip", "install", "--python", folder / "venv", *install)
    return python


def clone(folder: Path) -> Path:
    run("git", "clone", "--quiet", ROOT, folder / "source")
    return folder / "source"


def build(folder: Path) -> Path:
    """By way of a source archive, so that what that lacks shows too."""
    run(*UV, "build", "--out-dir", folder, clone(folder))
    return next(folder.glob("*.whl"))


def try_out(folder: Path, python: Path, erdloop: Path, **variables: str) -> None:
    home = folder / "home"
    home.mkdir()
    variables |= {"HOME": str(home), "USERPROFILE": str(home), "PYTHONUTF8": "1"}
    use = partial(run, cwd=home, env=os.environ | variables)
    scripts = [Path(line.strip()) for line in use(erdloop, "list").splitlines()[1::2]]
    site = scripts[0].parents[1]
    assert folder in site.parents, site
    tracked = run("git", "ls-files", *PACKAGES, cwd=folder / "source").splitlines()
    assert not (missing := [name for name in tracked if not (site / name).is_file()]), missing
    for script in scripts:  # as Runner starts one
        assert "--participant" in use(python, "-u", script, "--help", cwd=script.parent), script
    print(use(erdloop, "demo", "--fast"), end="")
    assert list(home.glob("erdloop-data/**/report.html"))
    # Unlike virtual time, this starts the child processes, which must find the libraries too.
    screen = ["xvfb-run", "-a"] * (sys.platform == "linux")
    live = ["--participant", "P01", "--auto", "--set", "trials=4", "--set", "pause=0.5"]
    script = site / "paradigms" / "calibration.py"
    session = use(*screen, python, "-u", script, *live, cwd=script.parent).splitlines()[-1]
    assert home in Path(session).parents, session
    print(use(erdloop, "verify", session), end="")


def wheel(folder: Path) -> None:
    python = venv(folder, sys.executable, build(folder))
    try_out(folder, python, python.with_name("erdloop"))


def git(folder: Path) -> None:
    python = venv(folder, sys.executable, f"erdloop @ git+{clone(folder).as_uri()}")
    try_out(folder, python, python.with_name("erdloop"))


def user(folder: Path) -> None:
    python, packages = venv(folder, sys.executable, "psychopy"), folder / "packages"
    run(*UV, "pip", "install", "--python", python, "--target", packages, build(folder))
    try_out(folder, python, packages / "bin" / "erdloop", PYTHONPATH=str(packages))


def tests(version: str, folder: Path, lowest: bool = False) -> None:
    source = clone(folder)
    python, pins = venv(folder, version, "--editable", f"{source}[test]"), folder / "lowest.txt"
    if lowest:  # the tests' own tools have no bounds, and stay new
        oldest = ["--python", python, "--resolution", "lowest-direct", source / "setup.cfg"]
        run(*UV, "pip", "compile", *oldest, "--output-file", pins)
        run(*UV, "pip", "install", "--python", python, "-r", pins, "-e", f"{source}[test]")
    subprocess.run([python, "-m", "pytest", "-q", "-m", "not realtime"], cwd=source, check=True)


CHECKS = {
    "wheel": wheel,
    "git": git,
    "user": user,
    "3.10": partial(tests, "3.10"),
    "3.12": partial(tests, "3.12"),
    "lowest": partial(tests, "3.10", lowest=True),
}


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[1].startswith("-") or set(sys.argv[2:]) - CHECKS.keys():
        sys.exit(__doc__)
    for name in sys.argv[2:] or CHECKS:
        folder = Path(sys.argv[1]).resolve() / f"erdloop-{name}"
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        print(f"==> {name}", flush=True)
        CHECKS[name](folder)
    print("Passed.")


if __name__ == "__main__":
    main()
