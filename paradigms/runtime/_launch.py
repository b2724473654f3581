"""Starting a script from its own `__main__`, as PsychoPy's Runner does."""

import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from paradigms.runtime._session import Session
from paradigms.runtime._settings import ParadigmSettings


def launch(run: Callable[[Session, Any], None], settings: type[ParadigmSettings]) -> None:
    """Call it from `if __name__ == "__main__"`. It takes the options of `erdloop run`."""
    from paradigms._cli import main
    from paradigms._launch.loader import Paradigm

    path = Path(inspect.stack(0)[1].filename).resolve()
    main(["run", str(path), *sys.argv[1:]], Paradigm(path, run, settings))
