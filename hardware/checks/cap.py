"""Whether the usual sites can be found on the cap. This is slow, as it imports MNE."""

from collections.abc import Sequence
from contextlib import suppress

from bcicore.errors import UserError
from bcicore.signal.montage import Size, laplacian
from hardware.checks.finding import Finding
from hardware.rig.file import Rig


def cap_check(rig: Rig, labels: Sequence[str]) -> Finding:
    """Names the large Laplacians, which sessions use unless they set `laplacian`.

    A missing site gives only a warning, because no paradigm needs all three.
    """
    found, problems = [], []
    for site in ("C3", "C4", "Cz"):
        try:
            found.append(_describe(rig, labels, site, "large"))
        except UserError as error:
            problems.append(Finding.failure(site, error))
            with suppress(UserError):
                found.append(f"With laplacian=small, {_describe(rig, labels, site, 'small')}")
    if not problems:
        return Finding("cap", "ok", " ".join(found))
    sites = ", ".join(each.name for each in problems)
    missing = f"No large Laplacian at {sites}: {problems[0].text}"
    return Finding("cap", "warn" if found else "fail", " ".join([*found, missing]), problems[0].fix)


def _describe(rig: Rig, labels: Sequence[str], site: str, size: Size) -> str:
    one = laplacian(labels, site, size, cap=rig.cap, bad=rig.bad_channels)
    return f"{site} is {one.centre}, with neighbours {' '.join(one.neighbours)}."
