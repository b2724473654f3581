"""Continuous recordings as tables: AcqKnowledge's text export, or columns beside a time column."""

import re
from pathlib import Path
from unicodedata import normalize

import numpy as np

from bcicore.errors import UserError
from bcicore.readers.delimited import Table, read_table, read_text, table_in
from bcicore.readers.numbers import readings
from bcicore.readers.recordings.channels import is_trigger_name
from bcicore.readers.recordings.recording import Channel, Stored
from bcicore.signal.streams import Array

SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx")
_SECONDS_IN = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "μ": 1e-6, "micro": 1e-6}
_TIME = re.compile(r"(time|zeit)[\W_]*(stamps?)?|t|m?s|m?sec|(milli)?seconds", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.*?)(?: ?[(\[]([^()\[\]]*)[)\]]|[_ ]([uµμm]?v|m?s))", re.IGNORECASE)
_ACQKNOWLEDGE = re.compile(
    r"(?im)^\"?([\d.,]{1,20}) (\w{1,12})/sample[\s\",;]{1,999}^\"?(\d{1,3}) channels?.*\n"
)


def seconds_in(unit: str) -> float:
    """How many seconds one `unit` is, such as ms or msec."""
    found = re.fullmatch(r"(\w*?)s(ec(onds?)?)?", unit.strip().casefold())
    if not found or found[1] not in _SECONDS_IN:
        raise ValueError(f"{unit[:20]!r} is not a unit of time")
    return _SECONDS_IN[found[1]]


def is_continuous(path: Path) -> bool:
    """Whether a table is AcqKnowledge's, or has a trigger column and no negative times."""
    try:
        if path.suffix.lower() != ".xlsx" and _ACQKNOWLEDGE.search(read_text(path)[:5000]):
            return True
        table = read_table(path)
        titles = [name for name, _ in _titles(table)]
        # "Stim 1" and "Stim 2" are more likely to be sweeps.
        if sum(map(is_trigger_name, titles)) != 1:
            return False
        return bool(_times(table)[1][0] >= 0)
    except (UserError, ValueError):
        return False


def read(path: Path) -> Stored:
    if path.suffix.lower() != ".xlsx":
        text = read_text(path)
        if found := _ACQKNOWLEDGE.search(text[:5000]):
            return _acqknowledge(path.name, found, text[found.end() :])
    table = read_table(path)
    time_column, times = _times(table)
    steps = np.diff(times)
    # Rounded times make uneven steps, so only a step that is much longer is a pause.
    paused = steps > 1.5 * np.percentile(steps, 90)
    runs = np.split(times, np.flatnonzero(paused) + 1)
    rate = float(f"{(~paused).sum() / steps[~paused].sum():.5g}")
    columns = [at for at in range(len(table.header)) if at != time_column]
    words = [at for at in columns if _holds_words(table, at)]
    columns = [at for at in columns if at not in words and table.header[at]]
    titles = _titles(table)
    return Stored(
        channels=[Channel(*titles[at]) for at in columns],
        rate=rate,
        data=table.numbers(columns).astype(np.float32),
        events=[
            (float(times[at] - times[0]), row[column])
            for column in words
            if is_trigger_name(table.header[column])
            for at, row in enumerate(table.rows)
            if row[column] not in ("", "0", table.rows[at - 1][column] if at else "")
        ],
        times=np.concatenate([run[0] + np.arange(len(run)) / rate for run in runs]) - times[0],
        breaks=set(np.flatnonzero(paused) + 1),
    )


def _holds_words(table: Table, column: int) -> bool:
    """Whether a column has no numbers, or is a column of markers with a word among them."""
    cells = {row[column] for row in table.rows} - {""}
    if is_trigger_name(table.header[column]):
        return not all(map(readings, cells))
    return not any(map(readings, cells))


def _titles(table: Table) -> list[tuple[str, str]]:
    """Each column's name and unit."""
    below = [unit.strip("()[]-") for unit in table.units] or [""] * len(table.header)
    pairs = zip(map(_split, table.header), below, strict=True)
    return [(name, unit or other) for (name, unit), other in pairs]


def _split(title: str) -> tuple[str, str]:
    """A title such as "C3 (uV)" as a name and a unit."""
    found = _WITH_UNIT.fullmatch(normalize("NFKC", title[:200]))
    return (found[1], found[2] or found[3] or "") if found and found[1] else (title, "")


def _times(table: Table) -> tuple[int, Array]:
    """The time column's place, and its values in s."""
    titles = _titles(table)
    column = next((at for at, (name, _) in enumerate(titles) if _TIME.fullmatch(name)), None)
    if column is None:
        raise UserError(
            f"{table.name} has no column of times. Give it a first line that names the columns, "
            "such as: time (s), C3 (uV), C4 (uV), trigger."
        )
    times = table.numbers([column])[:, 0]
    if not (present := np.abs(times) < 1e15).all():
        line = table.lines[int(present.argmin())]
        raise UserError(f"{table.name}, line {line}, has no time. Fill it in, or remove the line.")
    steps = np.diff(times)
    if not (wrong := steps < 0).any() and steps.any():
        name, unit = titles[column]
        if not unit and name.lower().startswith(("s", "m")):
            unit = name
        # With no unit, the step tells: no EEG or EMG is sampled at under 50 Hz, or over 50 kHz.
        times *= seconds_in(unit) if unit else 1.0 if np.percentile(steps, 75) <= 0.02 else 1e-3
        return column, times
    line = table.lines[int(wrong.argmax()) + 1] if wrong.any() else table.lines[0]
    raise UserError(f"{table.name}, line {line}: the times do not rise. Put the rows in order.")


def _acqknowledge(name: str, found: re.Match[str], rest: str) -> Stored:
    """After the rate and the number of channels come each one's name and unit, on two lines."""
    count = int(found[3])
    *lines, body = rest.split("\n", 2 * count)
    lines = [line.strip(' \t,;"') for line in lines]
    table = table_in(name, body)
    columns = [at for at, title in enumerate(table.header) if re.fullmatch(r"(?i)ch\d+", title)]
    if not count or len(columns) != count or table.header[-1].lower() in ("min", "sec", "msec"):
        raise ValueError(f"it needs a column of times, and then {count} headed CH1, CH2...")
    data = table.numbers(columns)
    # A first row with no time holds the number of samples in each channel.
    if (data[0] == len(data) - 1).any() or (columns[0] and not table.rows[0][0]):
        if (data[0] != len(data) - 1).any():
            raise ValueError("its channels differ in rate, or rows are missing")
        data = data[1:]
    return Stored(
        channels=[Channel(*one) for one in zip(lines[::2], lines[1::2], strict=True)],
        rate=1 / (float(found[1].replace(",", ".")) * seconds_in(found[2])),
        data=data.astype(np.float32),
        usual_kind="emg",
    )
