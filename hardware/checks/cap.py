"""Whether the usual sites can be found on the cap. This is slow, as it imports MNE."""

from collections.abc import Sequence

from bcicore.errors import UserError
from bcicore.signal.montage import laplacian
from hardware.checks.finding import Finding
from hardware.rig.file import Rig


def cap_check(rig: Rig, labels: Sequence[str]) -> Finding:
    """A missing site gives only a warning, because no paradigm needs all three."""
    found, problems = [], []
    for site in ("C3", "C4", "Cz"):
        try:
            one = laplacian(labels, site, "small", cap=rig.cap, bad=rig.bad_channels)
            found.append(f"{site} is {one.centre}, with neighbours {' '.join(one.neighbours)}.")
        except UserError as error:
            problems.append(Finding.failure(site, error))
    if not problems:
        return Finding("cap", "ok", " ".join(found))
    missing = f"No Laplacian at {', '.join(each.name for each in problems)}: {problems[0].text}"
    return Finding("cap", "warn" if found else "fail", " ".join([*found, missing]), problems[0].fix)
