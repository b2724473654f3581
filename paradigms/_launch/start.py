"""Starting a script: from the command line, or with a dialog, as PsychoPy's Runner does."""

from contextlib import suppress
from pathlib import Path

from bcicore.errors import UserError
from paradigms._launch.execute import check, execute, unfinished
from paradigms._launch.loader import Paradigm
from paradigms._launch.options import Options
from paradigms._launch.progress import TerminalProgress
from paradigms.runtime._stage.window import has_display


def start(paradigm: Paradigm, options: Options) -> None:
    """Prints the session's folder last. With no participant, a dialog asks for everything."""
    if options.participant:
        _run(paradigm, options, TerminalProgress())
        return
    if options.fast or options.auto or not has_display():
        raise UserError("No participant was named. Add --participant ID.")
    from paradigms._launch.dialog import ask_options
    from paradigms._launch.splash import Splash
    from paradigms._launch.widgets import show_error

    def check_choice(chosen: Options) -> Path | None:
        check(paradigm, chosen)
        with suppress(UserError):  # an old session's damage must not hold up a new one
            return unfinished(paradigm, chosen)
        return None

    if chosen := ask_options(paradigm, options, check_choice):
        splash = Splash()
        try:
            _run(paradigm, chosen, splash)
        except UserError as error:
            splash.window_open()
            show_error(str(error))
            raise


def _run(paradigm: Paradigm, options: Options, progress: TerminalProgress) -> None:
    folder, finished = execute(paradigm, options, progress=progress)
    progress.mark_simulated()
    if not finished:
        print("Stopped before the end. Everything is saved; carry on with --resume.")
    print(folder.resolve(), flush=True)
