"""Starting a script from its own `__main__`, as PsychoPy's Runner does."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from paradigms.runtime._settings import ParadigmSettings


def launch(run: Callable[[Any, Any], None], settings: type[ParadigmSettings]) -> None:
    """Run this script as a paradigm. Call it under `if __name__ == "__main__"`.

    It reads the options of `erdloop run` from the command line. With none, a dialog opens.

    Parameters
    ----------
    run : callable
        The script's `run(session, settings)`.
    settings : type
        The script's subclass of `ParadigmSettings`.
    """
    # The runtime's only import from above. It is here so that a script needs just one import.
    from paradigms._cli import run_script

    run_script(Path(inspect.stack(0)[1].filename).resolve(), run, settings)
