"""`erdloop mep`: the amplitude and latency of anyone's sweeps."""

from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bcicore.errors import UserError

if TYPE_CHECKING:
    from bcicore.tms.emg.mep import Mep

_COLUMNS = ("sweep", "amplitude_uv", "latency_ms")
_DETAILS = ("background_uv", "noise_uv", "hit")


class _Layout(str, Enum):
    rows = "rows"
    columns = "columns"


def command(
    file: Annotated[
        Path, Argument(help="Sweeps (CSV, TSV, text, MAT, NPY), or a recording with markers.")
    ],
    rate: Annotated[float | None, Option(help="Samples a second.")] = None,
    pulse_at: Annotated[float | None, Option(help="Seconds from a sweep's first sample.")] = None,
    window: Annotated[
        tuple[float, float], Option(help="Start and end, in seconds after the pulse.")
    ] = (0.015, 0.06),
    unit: Annotated[str | None, Option(help="uV, mV or V. Else the file's, or uV.")] = None,
    mains: Annotated[float | None, Option(help="50, 60 or 0. Else found from the data.")] = None,
    sweeps_in: Annotated[_Layout | None, Option(help="If the file does not tell.")] = None,
    variable: Annotated[str | None, Option(help="The sweeps' name in a MAT file.")] = None,
    event: Annotated[str | None, Option(help="The pulses' marker in a recording.")] = None,
    channel: Annotated[str, Option(help="A recording's channels, such as RFDI,RECR.")] = "",
    stream: Annotated[str | None, Option(help="The EMG stream's name in an XDF file.")] = None,
    details: Annotated[bool, Option("--details", help="Add background, noise and hit.")] = False,
    table: Annotated[Path | None, Option("--csv", help="Write the table here too.")] = None,
) -> None:
    """Measure the peak-to-peak amplitude and the latency of MEPs."""
    from analysis._foreign.sweeps import Request, measure_file
    from bcicore.store.tables import write_csv

    if table and table.is_file():
        same = file.exists() and table.samefile(file)
        if same or table.suffix.lower() != ".csv":
            raise UserError(f"--csv would overwrite {table}. Give a new name that ends in .csv.")
    channels = tuple(name.strip() for name in channel.split(",") if name.strip())
    layout = sweeps_in.value if sweeps_in else None
    result = measure_file(
        file,
        Request(rate, pulse_at, window, unit, mains, layout, variable, event, channels, stream),
    )
    several = len(result.meps) > 1
    header = _COLUMNS + _DETAILS * details + ("channel",) * several
    rows: list[tuple[object, ...]] = [header]
    for name, meps in result.meps.items():
        for number, mep in enumerate(meps, 1):
            rows.append((number, *_cells(mep)[: 5 if details else 2], *[name] * several))
    if table:
        write_csv(table, rows)
    for row in rows:
        print("  ".join(f"{c!s:>{len(title)}}" for c, title in zip(row, header, strict=True)))
    print("", *result.notes, sep="\n")
    for name, meps in result.meps.items():
        hits, dead = sum(bool(mep and mep.is_hit()) for mep in meps), meps.count(None)
        print(
            f"{name}{': ' * bool(name)}{hits} of {len(meps)} sweeps have an MEP of 50 uV or more."
            + f" {dead} are flat, clipped or incomplete, and were left empty." * bool(dead)
        )


def _cells(mep: "Mep | None") -> tuple[object, ...]:
    if mep is None:
        return ("",) * 5
    latency = "" if mep.latency_ms is None else mep.latency_ms
    sizes = (round(size, 2) for size in (mep.background_uv, mep.noise_uv))
    return round(mep.amplitude_uv, 2), latency, *sizes, "yes" if mep.is_hit() else "no"
