"""Whether the usual sites can be found on the cap. This imports MNE, so it is no quick check."""

from collections.abc import Sequence

from bcicore.errors import UserError
from bcicore.signal.montage import laplacian
from hardware.checks.finding import Finding
from hardware.rig.file import Rig


def cap_check(rig: Rig, labels: Sequence[str]) -> Finding:
    """Only a warning if some are missing: no paradigm needs all three."""
    found, problems = [], []
    for site in ("C3", "C4", "Cz"):
        try:
            one = laplacian(labels, site, "small", cap=rig.cap, bad=rig.bad_channels)
            found.append(f"{site} is {one.centre} amid {' '.join(one.neighbours)}.")
        except UserError as error:
            problems.append(Finding.failure(site, error))
    if not problems:
        return Finding("cap", "ok", " ".join(found))
    missing = f"No Laplacian at {', '.join(each.name for each in problems)}: {problems[0].text}"
    return Finding("cap", "warn" if found else "fail", " ".join([*found, missing]), problems[0].fix)
