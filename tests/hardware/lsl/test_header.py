import pytest

from bcicore.errors import UserError
from bcicore.signal.streams import StreamHeader
from hardware.lsl.header import overruled_channels, read_header
from hardware.lsl.muscle_columns import muscle_columns
from hardware.rig.file import Rig
from hardware.rig.tables import StreamTable
from tests.hardware.lsl_source import describe


def read(info, force=None, **given):
    return read_header("eeg", StreamTable(name="amp", **given), info, force)


@pytest.mark.parametrize(
    ("info", "given", "message"),
    [
        (describe(["C3", "C4"], ""), {}, "gives no unit.*Add unit"),
        (describe(2), {}, "gives no unit"),
        (describe(["C3", "C4"], "counts"), {}, "gives 'counts'"),
        (describe(["C3", "C3", "C4"]), {}, "2 channels are called 'C3'"),
        (describe(["EEG"] * 8), {}, "8 channels are called 'EEG'"),
        (describe(2), {"labels": ["C3", "C3"]}, "2 channels are called 'C3'"),
        (describe(3), {"labels": ["C3"]}, "has 3 channels, but labels lists 1"),
        (describe(["C3"]), {"trigger_channel": "TMS"}, "no channel 'TMS'"),
        (describe(["E1", "PIB1"]), {"scales": {"EMG 1": 2}}, "scales names 'EMG 1'.*E1, PIB1"),
        (describe(["C3", "T"]), {"scales": {"T": 2}, "unscaled": ["T"]}, "kept as sent"),
        (describe(["C3", "T"]), {"scales": {"T": 2, "t": 3}}, "names T twice"),
        (describe(["C3"], rate=0), {}, "markers, not samples"),
        (describe(["C3"], kind="string"), {}, "markers, not samples"),
    ],
)
def test_what_cannot_be_known_is_asked_for(info, given, message):
    with pytest.raises(UserError, match=rf"Stream 'amp', \[eeg\] in the rig file: .*{message}"):
        read(info, **given)


def test_the_rig_outranks_the_stream():
    header, factors = read(describe(["EEG", "EEG"]), labels=["C3", "C4"], unit="volts")
    assert (header.labels, header.scale, factors.tolist()) == (("C3", "C4"), 1e6, [1e6, 1e6])


def test_unlabelled_channels_go_by_number():
    assert read(describe(3), scale=0.1)[0].labels == ("1", "2", "3")


def test_channels_that_are_no_voltage_are_never_scaled():
    units = ["V"] * 5 + [{"unit": "0", "type": "stim"}]
    info = describe(["C3", "TMS", "Light", "Force", "Other", "STI"], units)
    given = {"trigger_channel": "TMS", "photodiode_channel": "light", "unscaled": ["Other"]}
    header, factors = read(info, "Force", **given)
    assert factors.tolist() == [1e6, 1, 1, 1, 1, 1]
    assert header.unscaled == ("Light", "Force", "Other", "STI")
    assert header.photodiode_channel == "Light"


def test_a_declared_delay_is_used_unless_the_rig_gives_one():
    info = describe(["C3"])
    info.desc().append_child("synchronization").append_child_value("offset_mean", "0.0335")
    assert [read(info, delay_ms=ms)[0].delay for ms in (None, 0, 61)] == [0.0335, 0, 0.061]


def physio16():
    """As the EGI connector describes a net with a Physio16 box, whose inputs 1-8 are inverted."""
    conversions = ["0.000155", "0.000155", "0.000155", "-0.001118", "0.001118"]
    units = [{"unit": "counts", "conversion": each} for each in conversions]
    return describe(["E1", "E2", "E3", "PIB1", "PIB9"], units, kind="int32")


def test_a_negative_conversion_is_a_voltage():
    header, factors = read(physio16())
    assert factors.tolist() == [0.000155] * 3 + [-0.001118, 0.001118]
    assert (header.unscaled, header.scale) == ((), 0.000155)


def test_single_channels_have_scales_of_their_own():
    info = describe(["C3", "C4", "AUX 1", "AUX 2"], ["uV", "uV", "", "uV"])
    assert read(info, scales={"aux1": 1000, "AUX 2": -2})[1].tolist() == [1, 1, 1000, -2]
    assert read(info, unit="mV", scales={"AUX 2": 5})[1].tolist() == [1000, 1000, 1000, 5]


@pytest.mark.parametrize(
    ("given", "overruled"),
    [
        ({}, []),
        ({"scale": 0.000155}, ["PIB1", "PIB9"]),
        ({"scale": 0.000155, "scales": {"PIB1": -0.001118}, "unscaled": ["PIB9"]}, []),
    ],
)
def test_one_scale_for_channels_that_declare_several_is_noticed(given, overruled):
    header = read(physio16(), **given)[0]
    assert overruled_channels(StreamTable(name="amp", **given), physio16(), header) == overruled


def test_the_trigger_mask_reaches_the_header():
    header = read(describe(["C3", "STI"]), trigger_channel="sti", trigger_mask=0x80)[0]
    assert (header.trigger_channel, header.trigger_mask) == ("STI", 0x80)


HEADERS = {
    "eeg": StreamHeader("a", 500, ("E1", "PIB1", "Force", "Both"), unscaled=("Force",)),
    "emg": StreamHeader("b", 5000, ("R FDI", "TMS", "Both", "ta", "Ta"), trigger_channel="TMS"),
}


def columns(muscles, force=None):
    rig = Rig(mains=50, eeg={"name": "a"}, muscles=muscles, force_channel=force)
    return muscle_columns(rig, HEADERS)


def test_muscles_are_found_in_either_stream():
    assert columns({"right FDI": "r_fdi", "left FDI": "PIB1", "left TA": "Both"}, "force") == {
        "right_FDI": ("emg", 0),
        "left_FDI": ("eeg", 1),
        "left_TA": ("emg", 2),
        "force": ("eeg", 2),
    }


@pytest.mark.parametrize(
    ("label", "message"),
    [
        ("EMG 1", r"muscles.right_FDI: There is no channel 'EMG 1'.*\[emg\] has R FDI"),
        ("TMS", "is the trigger"),
        ("Force", 'not known to be a voltage.*scales = { "Force" = N }'),
        ("TA", "could be ta or Ta"),
        ("PIB 1", "right_FDI and left_FDI on one channel"),
    ],
)
def test_a_muscle_on_the_wrong_channel_is_refused(label, message):
    with pytest.raises(UserError, match=message):
        columns({"right_FDI": label, "left_FDI": "PIB1"})
