"""The options of every command that reads another program's recording."""

from typing import Annotated

from typer import Option

FORMATS = "EDF, BDF, GDF, BrainVision, EEGLAB, XDF, BCI2000, Spike2 and others"

UnitOption = Annotated[
    str | None, Option(help="The unit of the file's numbers: uV, mV or V. Default: the file's own.")
]
LabelsOption = Annotated[
    str, Option(help="Names for the file's channels, in order, such as C3,Cz,C4,Trigger.")
]
StreamOption = Annotated[
    str | None, Option(help="The stream to read in an XDF file, or a channel in a Spike2 file.")
]


def names(text: str) -> tuple[str, ...]:
    """The names in a list such as "C3, C4"."""
    return tuple(name.strip() for name in text.replace(";", ",").split(",") if name.strip())
