"""One PsychoPy script for each paradigm, and the runtime that they share."""

import sys
from importlib.util import find_spec
from pathlib import Path


def _refuse_hidden_packages() -> None:
    """Stop if a file beside the script, such as analysis.py, hides one of erdloop's packages."""
    home = Path(__file__).resolve().parents[1]
    if str(home) not in sys.path:
        # An editable install is not on sys.path, so any folder named `analysis` would hide it.
        sys.path.append(str(home))
    for name in ("analysis", "bcicore", "hardware"):
        spec = find_spec(name)
        if spec and spec.origin and Path(spec.origin).resolve().parent != (home / name).resolve():
            other = Path(spec.origin)
            print(
                f"erdloop: {other.parent if other.stem == '__init__' else other} hides erdloop's "
                f"own package {name}. Rename it, or move it away from the script.",
                file=sys.stderr,
            )
            sys.exit(2)


_refuse_hidden_packages()
