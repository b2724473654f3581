"""`erdloop demo`"""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from typer import Option

# Trials far shorter than the paper's, so that the whole demo takes under three minutes.
_BRIEF = {"rest": 2.5, "ready": 0.5, "imagery": 3.0, "pause": 0.7}
_LIVE: dict[str, dict[str, Any]] = {
    "calibration": _BRIEF | {"trials": 3},
    "bivariate_ihi": _BRIEF | {"trials": 3, "blocks": ["HIGH", "LOW"]},
}
_FAST: dict[str, dict[str, Any]] = {"calibration": {}, "bivariate_ihi": {"trials": 20}}


def command(
    fast: Annotated[bool, Option("--fast", help="Run in virtual time, with no window.")] = False,
    out: Annotated[
        Path | None, Option(help="The study's folder.", show_default="~/erdloop-data/demo")
    ] = None,
) -> None:
    """Run a short calibration and IHI session on the virtual participant, and analyse it."""
    from paradigms._launch.execute import execute
    from paradigms._launch.loader import load_paradigm
    from paradigms._launch.options import Options, default_folder
    from paradigms.runtime._stage.window import has_display

    if not fast and not has_display():
        print("There is no display, so the demo runs in virtual time.")
        fast = True
    out = out or default_folder() / "demo" / f"{datetime.now():%Y%m%d-%H%M%S}"
    # A few live trials are too few to analyse, so a longer session in virtual time follows.
    for virtual in [True] if fast else [False, True]:
        for name, settings in (_FAST if virtual else _LIVE).items():
            how = "with more trials, in virtual time" if virtual else "briefly, in real time"
            print(f"The virtual participant does {name} {how}...", flush=True)
            options = Options("demo", "sim", out, 1, settings, virtual, auto=True)
            folder, finished = execute(load_paradigm(name), options)
            if not finished:
                print(f"Stopped before the end.\n{folder.resolve()}")
                return

    from analysis import analyze

    print("Analysing...", flush=True)
    print(f"The session is in {folder.resolve()}\nIts report is {analyze(folder).resolve()}")
