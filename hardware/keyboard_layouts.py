"""Letter keys, whatever the layout or input method. A disarm key must work under all of them."""

import ctypes
import string
import sys

# Each system's numbers for the keys that are A to Z on a US keyboard.
_X11 = {
    first + place: letter
    for first, row in ((24, "qwertyuiop"), (38, "asdfghjkl"), (52, "zxcvbnm"))
    for place, letter in enumerate(row)
}
_MAC = dict(enumerate("asdfhgzxcv")) | dict(enumerate("bqweryt", 11))
_MAC |= {31: "o", 32: "u", 34: "i", 35: "p", 37: "l", 38: "j", 40: "k", 45: "n", 46: "m"}
_WINDOWS = {ord(letter.upper()): letter for letter in string.ascii_lowercase}


def latin_letter(code: int) -> str:
    """The letter at a key's place, for layouts such as Russian that have none; or else "".

    `code` is X11's key code, or the virtual key of Windows or macOS.
    """
    return {"win32": _WINDOWS, "darwin": _MAC}.get(sys.platform, _X11).get(code, "")


def bypass_input_method(window: int) -> None:
    """On Windows. A Japanese, Korean or Chinese input method would otherwise keep every letter,
    and give this window only VK_PROCESSKEY."""
    getattr(ctypes, "WinDLL")("imm32").ImmAssociateContext(ctypes.c_void_p(window), None)  # noqa: B009
