"""Events from trigger channels, as ports and amplifiers really deliver them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bcicore.errors import UserError
from bcicore.readers.recordings import Recording, event_onsets
from bcicore.readers.recordings.events import plain_label
from bcicore.readers.recordings.recording import Channel, Stored
from bcicore.readers.recordings.triggers import trigger_events


def events(*columns, unit=""):
    """(sample, label) of each event on these channels, at 1 kHz."""
    channels = [Channel(f"Trig{n}", unit, "trigger") for n in range(1, len(columns) + 1)]
    data = np.column_stack(columns).astype(np.float32)
    return trigger_events(Stored(channels, 1000, data), channels, np.arange(len(data)))[0]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(*[st.integers(1, 127)] * 3), min_size=1, max_size=6),
    st.sampled_from([0, 128, 0xFF00, -256]),
)
def test_codes_survive_bits_that_arrive_early_leave_late_or_are_stuck(pulses, stuck):
    line = [0] * 40
    for code, early, late in pulses:
        line += [code & early or code, *[code] * 8, code & late, *[0] * 30]
    expected = [(40 * n, str(code)) for n, (code, _, _) in enumerate(pulses, 1)]
    assert events(np.array(line) | stuck) == expected


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ([0, 0, 2, 3, 0, 0], [(2, "2"), (3, "3")]),  # markers of one sample each
        ([1] * 900 + [3] * 400 + [1] * 900, [(900, "3"), (1300, "1")]),  # held codes
        ([1] * 5 + [3] + [2] * 5, [(5, "2")]),  # from one held code to the next
        ([0xFF01] * 5 + [0xFF02] * 5, [(5, "2")]),
        ([768] * 900 + [769] * 400, [(900, "769")]),
        ([0.003] * 5 + [1.998] * 5, [(5, "2")]),  # scaled like a voltage
        ([0, np.nan, 0, 4, 4], [(3, "4")]),
        (np.random.default_rng(0).integers(0, 4, 999), []),  # an open input
    ],
)
def test_kinds_of_code(line, expected):
    assert events(line) == expected


@pytest.mark.parametrize(("rest", "swing"), [(0, 5), (3.3, -3.3), (0.1, 0.4)])
def test_a_noisy_ttl_line_that_rings_gives_one_event_a_pulse(rest, swing):
    noise, line = np.random.default_rng(0).normal(0, 0.004, 3000), np.zeros(3000)
    for at in (500, 2100):
        line[at : at + 6] = 1, 0.4, 0.9, 1, 1, 0.3
    assert events(rest + swing * line + noise, unit="V") == [(500, "Trig1"), (2100, "Trig1")]
    assert events(rest + noise, unit="V") == []


def test_the_same_code_on_two_channels_is_two_events():
    found = events([0, 1, 1, 0, 0], [0, 0, 0, 1, 1])
    recording = Recording((), 1000, np.empty(0), found, np.empty(0))
    assert event_onsets(recording, "trig2/1") == [3]
    with pytest.raises(UserError, match="More than one event could be '1'"):
        event_onsets(recording, "1")


def test_a_whole_number_written_as_text_has_one_spelling():
    assert {plain_label(one) for one in ("2", "2.", " 2.000", "2.0e+00")} == {"2"}
    assert all(plain_label(one) == one for one in ("2.5", "1.10", "1e5", "S  2", "nan"))
