"""Reading letter keys under any keyboard layout or input method, so the disarm key always works."""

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
    """The letter that this key has on a US keyboard, or "" if it is not a letter key.

    Layouts with no Latin letters, such as Russian, need this. `code` is X11's key code, or the
    virtual key of Windows or macOS.
    """
    return {"win32": _WINDOWS, "darwin": _MAC}.get(sys.platform, _X11).get(code, "")


def bypass_input_method(window: int) -> None:
    """Turn off the input method for this window. Only for Windows.

    A Japanese, Korean or Chinese input method would take every letter, and give the window only
    VK_PROCESSKEY.
    """
    getattr(ctypes, "WinDLL")("imm32").ImmAssociateContext(ctypes.c_void_p(window), None)  # noqa: B009
