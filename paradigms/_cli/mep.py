"""`erdloop mep`: the amplitude and latency of MEPs in another program's files."""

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
        Path, Argument(help="A table of sweeps (CSV, TSV, text, MAT, NPY), or an EMG recording.")
    ],
    rate: Annotated[
        float | None, Option(help="The sampling rate in Hz, if the file does not give it.")
    ] = None,
    pulse_at: Annotated[
        float | None, Option(help="When the pulse comes, in seconds from the start of a sweep.")
    ] = None,
    window: Annotated[
        tuple[float, float],
        Option(metavar="START END", help="Where to look for the MEP, in seconds after the pulse."),
    ] = (0.015, 0.06),
    unit: Annotated[
        str | None, Option(help="The values' unit: uV, mV or V. Default: the file's, or else uV.")
    ] = None,
    mains: Annotated[
        float | None, Option(help="Remove hum at 50 or 60 Hz; 0 leaves it in. Default: detect it.")
    ] = None,
    sweeps_in: Annotated[
        _Layout | None, Option(help="Whether a sweep is a row or a column. Default: detect it.")
    ] = None,
    variable: Annotated[str | None, Option(help="The sweeps' variable in a MAT file.")] = None,
    event: Annotated[str | None, Option(help="The marker of the pulses in a recording.")] = None,
    channel: Annotated[str, Option(help="A recording's channels to use, such as RFDI,RECR.")] = "",
    stream: Annotated[str | None, Option(help="The EMG stream's name in an XDF file.")] = None,
    details: Annotated[
        bool, Option("--details", help="Also show background EMG, noise, and if there is an MEP.")
    ] = False,
    table: Annotated[Path | None, Option("--csv", help="Also save the table as this file.")] = None,
) -> None:
    """Measure motor evoked potentials (MEPs) in EMG that another program saved.

    A sweep is the EMG around one TMS pulse. Each gets a peak-to-peak amplitude and a latency.

    Examples, for a table of sweeps and for a recording with a marker at each pulse:

        erdloop mep sweeps.csv --rate 5000 --pulse-at 0.05 --csv meps.csv
        erdloop mep recording.vhdr --event S255 --channel RFDI
    """
    from analysis._foreign.sweeps import SweepOptions, measure_file
    from bcicore.store.derived.tables import write_csv

    if table and table.is_file():
        same = file.exists() and table.samefile(file)
        if same or table.suffix.lower() != ".csv":
            raise UserError(f"--csv would overwrite {table}. Give a new name that ends in .csv.")
    options = SweepOptions(
        rate=rate,
        pulse_at=pulse_at,
        window=window,
        unit=unit,
        mains=mains,
        sweeps_in=sweeps_in.value if sweeps_in else None,
        variable=variable,
        event=event,
        channels=tuple(name.strip() for name in channel.split(",") if name.strip()),
        stream=stream,
    )
    result = measure_file(file, options)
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
