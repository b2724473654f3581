"""The one rule, for both windows, of which keys still act while text is being typed."""

import re

# Keys that neither type nor edit, as PsychoPy names them. A foot pedal is set to one of these.
_SILENT = re.compile(r"f\d+|pageup|pagedown|up|down|insert|pause|scrolllock")


def stops_while_typing(key: str, action: str | None) -> bool:
    """Whether this key disarms. A letter never does, as it may be part of a word."""
    return key == "escape" or (action in ("disarm", "abort") and bool(_SILENT.fullmatch(key)))
