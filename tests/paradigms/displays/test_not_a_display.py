import pytest

from bcicore.errors import UserError
from paradigms.displays import Beep, Blank, WithSound


@pytest.mark.parametrize(
    ("wrong", "advice"),
    [
        ("Rest", r"write Cue\(text\)"),
        (Blank, r"Blank\(\.\.\.\)"),
        (Beep(), "Beep is not a display"),
    ],
)
def test_something_else_in_place_of_a_display_gets_advice(wrong, advice):
    with pytest.raises(UserError, match=advice):
        WithSound(wrong, Beep())
