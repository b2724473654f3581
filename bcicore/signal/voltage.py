"""Units of voltage, as streams and files spell them."""

import re

_MICROVOLTS_IN = {"": 1e6, "m": 1e3, "milli": 1e3, "n": 1e-3, "nano": 1e-3} | dict.fromkeys(
    ("u", "μ", "mu", "micro"), 1.0
)


def microvolts_in(unit: str) -> float | None:
    """How many µV one `unit` is. None if it is not a voltage.

    MNE-LSL gives the unit as a power of ten: 0 is V, and -6 is µV.
    """
    plain = re.sub(r"[\s_()\[\]]", "", unit.casefold())  # which also turns µ into the Greek μ
    if plain in ("0", "-3", "-6", "-9"):
        return 10.0 ** (int(plain) + 6)
    found = re.fullmatch(r"(\w*?)-?v(olts?)?", plain)
    return _MICROVOLTS_IN.get(found[1]) if found else None
