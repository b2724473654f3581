"""`erdloop replay`: the online pipeline over recordings."""

import json
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bcicore.errors import UserError

if TYPE_CHECKING:
    from analysis._foreign.replay import Replay

_COLUMNS = ("file", "trial", "onset", "site", "rest_power", "task_power", "erd_percent", "rejected")
_Pair = tuple[float, float]


class _Size(str, Enum):
    small = "small"
    large = "large"


def command(
    files: Annotated[
        list[Path], Argument(help="EDF, BDF, BrainVision, EGI, EEGLAB, FIF or XDF; pooled.")
    ],
    event: Annotated[str, Option(help="The label of the cue.")],
    sites: Annotated[str, Option(help="Such as C3,C4.")],
    rest: Annotated[_Pair, Option(help="Start and end, in seconds from the cue.")],
    task: Annotated[_Pair, Option(help="Start and end, in seconds from the cue.")],
    band: Annotated[_Pair, Option(help="Low and high edge in Hz, both included.")] = (8, 13),
    laplacian: Annotated[_Size, Option(help="How far away the neighbours lie.")] = _Size.small,
    mains: Annotated[float | None, Option(help="Notch out 50 or 60 Hz.")] = None,
    cap: Annotated[str | None, Option(help="An MNE montage, if the labels do not tell.")] = None,
    bad: Annotated[str, Option(help="Neighbours to leave out, such as C5,CP4.")] = "",
    stream: Annotated[str | None, Option(help="The EEG stream's name in an XDF file.")] = None,
    table: Annotated[Path | None, Option("--csv", help="Write each trial's powers here.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Measure ERD in recordings with the online pipeline. Positive means that power fell."""
    from analysis._foreign.replay import Request, replay

    names = _split(sites)
    request = Request(
        event, names, rest, task, band, laplacian.value, mains, cap, _split(bad), stream
    )
    if table and table.exists() and table.suffix.lower() != ".csv" and table.is_file():
        raise UserError(f"--csv would overwrite {table}. Give a name that ends in .csv.")
    result = replay(files, request)
    if table:
        _write_table(table, result, names)
    erd = dict(zip(names, result.erd.tolist(), strict=True))
    kept, rejected = len(result.kept), len(result.trials) - len(result.kept)
    if as_json:
        print(json.dumps({"erd_percent": erd, "trials": kept, "rejected": rejected}))
        return
    print(f"ERD at {band[0]:g}-{band[1]:g} Hz (positive: power fell)")
    for site, value in erd.items():
        print(f"  {site:<5}{value:7.1f}%")
    print(f"Trials: {kept} used, {rejected} rejected" + (f": {result.reasons}" if rejected else ""))
    for site, one in result.laplacians:
        dropped = f" (left out: {' '.join(one.dropped)})" if one.dropped else ""
        print(f"{site} is {one.centre} minus the mean of {' '.join(one.neighbours)}{dropped}")


def _split(names: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in names.split(",") if name.strip())


def _write_table(path: Path, result: "Replay", sites: tuple[str, ...]) -> None:
    from bcicore.signal.spectra import erd_percent
    from bcicore.store.tables import write_csv

    rows = []
    for number, trial in enumerate(result.trials, 1):
        for site, rest, task in zip(sites, trial.rest, trial.task, strict=True):
            values = ("", "", "") if trial.fault else (rest, task, float(erd_percent(rest, task)))
            about = (str(trial.file), number, round(trial.onset, 6), site)
            rows.append((*about, *values, trial.fault or ""))
    write_csv(path, [_COLUMNS, *rows])
