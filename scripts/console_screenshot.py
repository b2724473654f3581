"""Makes docs/images/console.png from a live session on the simulated rig.

Needs Linux with Xvfb and xdotool, and takes about three minutes.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import ImageGrab

from hardware.simulated.participant.parameters import Parameters
from paradigms._launch.execute import execute
from paradigms._launch.loader import Paradigm
from paradigms._launch.options import Options
from paradigms.runtime import Mvc, ParadigmSettings, Session

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "console.png"
TRIALS, PATIENCE = 9, 600


@contextmanager
def running(*command: object, **options: object) -> Iterator[subprocess.Popen]:
    with subprocess.Popen([*map(str, command)], stdout=subprocess.PIPE, **options) as child:
        try:
            yield child
        finally:
            child.terminate()


def xdotool(*words: str) -> str:
    return subprocess.check_output(["xdotool", *words], text=True, timeout=PATIENCE).strip()


def give_mvc(out: Path) -> None:
    """As tms_setup would leave it, for the 5% line."""

    def save(session: Session, settings: ParadigmSettings) -> None:
        for muscle in ("left_FDI", "right_FDI"):
            session.save(Mvc(muscle, Parameters().emg_mvc_uv))

    execute(Paradigm(Path("mvc.py"), save, ParadigmSettings), Options("demo", out=out, fast=True))


def wait_for_pulses(out: Path, session: subprocess.Popen) -> None:
    end = time.monotonic() + PATIENCE
    while session.poll() is None and time.monotonic() < end:
        journals = (path.read_bytes() for path in out.glob("*/*/journal.jsonl"))
        if any(journal.count(b'"type":"Outcome"') >= TRIALS for journal in journals):
            return
        time.sleep(0.5)
    sys.exit("The session did not get that far.")


def main() -> None:
    screen = "Xvfb -displayfd 1 -screen 0 2400x1350x24 -nolisten tcp -noreset"
    with running(*screen.split()) as server, tempfile.TemporaryDirectory() as folder:
        os.environ["DISPLAY"] = display = f":{server.stdout.readline().decode().strip()}"
        give_mvc(out := Path(folder))
        run = "-m paradigms._cli run bivariate_ihi --participant demo --seed 1 --auto"
        with running(
            sys.executable, *run.split(), "--set", "blocks=[MID]", "--out", out
        ) as session:
            wait_for_pulses(out, session)
            window = xdotool("search", "--onlyvisible", "--name", "erdloop console")
            xdotool("windowraise", window)
            time.sleep(1.5)
            lines = xdotool("getwindowgeometry", "--shell", window).split()
            _, x, y, wide, high, _ = (int(line.partition("=")[2]) for line in lines)
            picture = ImageGrab.grab((x, y, x + wide, y + high), xdisplay=display)
            xdotool("windowfocus", "--sync", window, "key", "Escape")
            session.wait(PATIENCE)
    PICTURE.parent.mkdir(parents=True, exist_ok=True)
    picture.quantize(256, kmeans=1).save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
