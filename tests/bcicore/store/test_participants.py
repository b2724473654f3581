import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bcicore.errors import UserError
from bcicore.store.participants import Participant, find_participant, read_participants

ROWS = [
    ["participant_id", "side", "affected_hemisphere", "handedness", "Größe"],
    ["P01", "left", "right", "right", "tall"],
    ["sub-007", "", "L", "Both", "n/a"],
    ["P03", "", "", "", ""],
]
MEANT = [
    Participant("P01", "left", "right", "right", {"Größe": "tall"}),
    Participant("007", "right", "left", "ambidextrous", {"Größe": ""}),
    Participant("P03", own={"Größe": ""}),
]


def study(folder, text, name="participants.tsv"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder


@settings(max_examples=60)
@given(
    delimiter=st.sampled_from("\t,;"),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\r\n\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    cell=st.sampled_from(["{}", '"{}"', " {} "]),
    title=st.sampled_from(["", "Stroke study 2027\n"]),
    name=st.sampled_from(["participants.tsv", "Participants.csv", "participants.tsv.txt"]),
)
def test_it_reads_however_it_was_saved(
    tmp_path_factory, delimiter, newline, encoding, cell, title, name
):
    folder = tmp_path_factory.mktemp("study")
    text = title + newline.join(delimiter.join(map(cell.format, row)) for row in ROWS)
    (folder / name).write_bytes(text.encode(encoding))
    assert read_participants(folder) == MEANT


def test_wide_letters_read_like_plain_ones(tmp_path):
    assert find_participant(study(tmp_path, "id\tside\nＰ０１\tｌｅｆｔ"), "P01").side == "left"


def test_no_file_and_no_rows_are_no_records(tmp_path):
    assert read_participants(tmp_path / "new") == read_participants(study(tmp_path, "")) == []
    assert read_participants(study(tmp_path, "participant_id\tside\n")) == []


@pytest.mark.parametrize(
    ("row", "who", "words"),
    [
        ("P02\tleft\tleft", "P02", "line 3: side and affected_hemisphere are both left"),
        ("P02\tlinks\t", "p02", "line 3: side is 'links'. Write left or right"),
        ("P02\tleft\t\nP02\tright\t\nP02\tleft\t", "P02", "two rows"),
        ("7\tleft\t", "007", "write sub-007"),
    ],
)
def test_a_mistake_stops_only_its_own_participant(tmp_path, row, who, words):
    study(tmp_path, f"Participant ID\tSide\tAffected hemisphere\nP01\tleft\t\n{row}\n")
    with pytest.raises(UserError, match=words):
        find_participant(tmp_path, who)
    assert find_participant(tmp_path, "P01").side == "left"


@pytest.mark.parametrize(
    ("text", "name", "words"),
    [
        ("id\tside\tLast name\nP01\tleft\tx", "participants.tsv", "must hold no names"),
        ("id\tside\tInitials\nP01\tleft\tx", "participants.tsv", "must hold no names"),
        ("who\twhich\nP01\tleft", "participants.tsv", "no column participant_id"),
        ("id\tside\tSIDE\nP01\tleft\tright", "participants.tsv", "2 columns"),
        ("id\tsdie\nP01\tleft", "participants.tsv", "Did you mean side"),
        ("id\tside\nP01\tleft\n# cohort 2\nP02\tleft", "participants.tsv", "Remove that line"),
        ("PK", "participants.xlsx", "is a workbook"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(tmp_path, text, name, words):
    with pytest.raises(UserError, match=words):
        read_participants(study(tmp_path, text, name))


def test_two_files_are_refused(tmp_path):
    study(study(tmp_path, "id\tside\nP01\tleft"), "id,side\nP01,right", "participants.csv")
    with pytest.raises(UserError, match="Keep one"):
        read_participants(tmp_path)
