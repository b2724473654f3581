import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import BaseModel, ConfigDict

from bcicore.errors import UserError
from bcicore.readers.toml import read_toml, validate

TEXT = 'unit = "µV"\n[table]\nsize = 2.5\n'


class Inner(BaseModel):
    model_config = ConfigDict(extra="forbid")
    size: float


class Outer(BaseModel):
    tables: dict[str, Inner] = {}
    rows: list[Inner] = []


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("toml") / "file.toml"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_toml(path)

    return read


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_editors_file_reads_alike(read, encoding, ending):
    assert read(TEXT.replace("\n", ending).encode(encoding)) == {
        "unit": "µV",
        "table": {"size": 2.5},
    }


@pytest.mark.parametrize(
    ("line", "fix"),
    [
        ("port = “COM3”", "curly quotes"),
        ("size = 2,5", "with a point"),
        ("port = COM3", "text in quotes"),
        ("on = True", "lower case"),
        ("delay = 36 ms", "without its unit"),
        (r'out = "C:\Users\lab"', "single quotes"),
        ("Our lab's rig", "start the line with #"),
        ("first = 2", "once"),
    ],
)
def test_a_slip_is_given_its_line_and_its_fix(read, line, fix):
    with pytest.raises(UserError, match=f"line 2 .*{fix}"):
        read(f"first = 1\n{line}\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (r'out = "C:\new\test"', "control characters"),
        (b"PK\x03\x04\0\0", "not a text file"),
        ("#" * 1_000_001, "over 1 MB"),
        ("a = " + "[" * 100_000, "too deeply nested"),
    ],
    ids=["mangled path", "binary", "large", "nested"],
)
def test_what_cannot_be_meant_is_refused(read, content, message):
    with pytest.raises(UserError, match=message):
        read(content)


@given(st.integers(0, len(TEXT)), st.integers(0, 5), st.binary(max_size=4))
def test_damage_gives_a_table_or_a_message(read, at, cut, added):
    raw = TEXT.encode()
    try:
        assert isinstance(read(raw[:at] + added + raw[at + cut :]), dict)
    except UserError as error:
        assert "file.toml" in str(error)


def test_keys_lose_their_case_and_users_names_keep_theirs():
    found = validate(Outer, {"TABLES": {"Mine": {"Size": 1}}, "Rows": [{"SIZE": 2}]}, "f")
    assert found == Outer(tables={"Mine": Inner(size=1)}, rows=[Inner(size=2)])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"size": 1, "Size": 2}, "size is given twice"),
        ({"size": "2,5"}, "tables.a.size is '2,5'.*with a point"),
        ({"sise": 1}, "(?s)2 problems.*size is missing.*Did you mean size"),
    ],
)
def test_problems_name_their_key(table, message):
    with pytest.raises(UserError, match=message):
        validate(Outer, {"tables": {"a": table}}, "f")
