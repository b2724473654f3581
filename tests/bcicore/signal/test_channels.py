import pytest

from bcicore.errors import UserError
from bcicore.signal.channels import canonical, find_channel
from bcicore.signal.voltage import microvolts_in

NET = [f"E{n}" for n in range(1, 129)]


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("FC3", ["Fc3.", "EEG FC3", "EEG Fc3.-REF", "fc3-A2", " FC3 ", "EEG_FC3-LE"]),
        ("T7", ["T3", "T7.."]),
        ("E36", ["36", "036", "EEG 036", "EEG036", "Ch36", "e36"]),
        ("CZ", ["Cz", "VREF", "Vertex Reference"]),
        ("C3-P3", ["C3-P3"]),  # a bipolar pair is not its first electrode
        ("A1", ["A1"]),
    ],
)
def test_spellings_of_one_electrode(name, spellings):
    assert {canonical(each) for each in spellings} == {name}


@pytest.mark.parametrize("label", ["E129", "Cz", "VREF"])
@pytest.mark.parametrize("name", ["E129", "Cz", "VREF"])
def test_the_vertex_of_an_egi_net_answers_to_all_its_names(label, name):
    assert find_channel([*NET, label], name) == label


def test_e129_of_a_larger_net_is_not_the_vertex():
    assert find_channel([f"E{n}" for n in range(1, 258)], "Cz") == "E257"


def test_only_an_exact_spelling_settles_a_doubt():
    assert find_channel(["C3", "c3."], "C3") == "C3"
    with pytest.raises(UserError, match="2 channels could be 'C3'"):
        find_channel(["EEG C3", "c3."], "C3")
    with pytest.raises(UserError, match="2 channels could be 'C3'"):
        find_channel(["C3", "C3"], "C3")
    with pytest.raises(UserError, match=r"no channel 'C3'. Choose from: E1, .* and 104 more"):
        find_channel(NET, "C3")


@pytest.mark.parametrize(
    ("factor", "spellings"),
    [
        (1e6, ["V", "volts", "Volt", "0"]),
        (1e3, ["mV", "millivolts", "-3"]),
        (1, ["µV", "μV", "uV", "UV", "microvolts", "micro-volts", "Micro Volt", "[uV]", "-6"]),
        (1e-3, ["nV"]),
        (None, ["", "counts", "milliGs", "kV", "rev", "1", "V/m"]),
    ],
)
def test_units(factor, spellings):
    assert {microvolts_in(each) for each in spellings} == {factor}
