"""`erdloop monitor`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bcicore.errors import UserError


def command(
    paradigm: Annotated[
        str, Argument(help="Mark the electrodes that this paradigm uses.", show_default=False)
    ] = "",
    rig: Annotated[str, Option(help="A rig file, or sim. Default: the study's, or sim.")] = "",
    out: Annotated[
        Path | None, Option(help="The study's folder, which is only read. Default: ~/erdloop-data.")
    ] = None,
    participant: Annotated[str, Option(help="Take the side from this participant's record.")] = "",
    settings: Annotated[Path | None, Option(help="A TOML file of the paradigm's settings.")] = None,
    assignments: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a setting. Repeatable.")
    ] = None,
    dialog: Annotated[bool, Option("--dialog", help="Ask for the rig and paradigm first.")] = False,
    pilot: Annotated[bool, Option("--pilot", help="Use the simulated rig.")] = False,
) -> None:
    """Watch the EEG live while you gel the cap. Nothing is recorded, and no stimulator is opened.

    To start it from PsychoPy's Runner, open tools/monitor.py in the folder of the paradigms.

    Example: erdloop monitor bivariate_ihi --rig lab.toml
    """
    from paradigms._launch.loader import given_settings
    from paradigms._launch.options import Options, default_folder
    from paradigms.runtime._stage.window import has_display

    given = given_settings(settings, assignments or [])
    if given and not paradigm:
        raise UserError("Settings belong to a paradigm. Name it, as in erdloop monitor erd_tms.")
    if not has_display():
        raise UserError("There is no display to open a window on. Use erdloop check instead.")
    from paradigms._monitor.app import run_monitor

    options = Options(participant, rig, out or default_folder(), settings=given, pilot=pilot)
    run_monitor(paradigm, options, dialog)
