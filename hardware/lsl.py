"""Lab Streaming Layer: where streams are looked for, and the marker outlet."""

import os
from pathlib import Path

SIMULATED_TAG = "erdloop_simulated"  # a child of <desc>, with the value "true"
_LOOPBACK = Path(__file__).with_name("loopback.cfg")


def confine_to_loopback() -> None:
    """Keep this process and its children off the network. Call it before any use of pylsl.

    liblsl reads its settings once. Settings that LSLAPICFG already names are left alone.
    """
    if not os.environ.get("LSLAPICFG"):
        os.environ["LSLAPICFG"] = str(_LOOPBACK)
