"""What all figures share: the style, the colours and the grid of panels."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "erdloop",
    "text.parse_math": False,  # so that a $ in a block's name does not start a formula
}
ERD_LABEL = "ERD (%), positive: power fell"


def panels(
    count: int, size: tuple[float, float] = (3.2, 3.0), across: int = 3, share: bool = False
) -> tuple[Figure, list[Axes]]:
    """Make an empty figure with a grid of panels, for a plot of your own.

    Parameters
    ----------
    count : int
        The number of panels.
    size : (float, float)
        The width and height of one panel, in inches.
    across : int
        The largest number of panels in a row.
    share : bool
        Whether all panels have the same x and y scales.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure, at least 4.5 inches wide.
    axes : list of matplotlib.axes.Axes
        The `count` panels, row by row.
    """
    columns = max(1, min(count, across))
    rows = max(1, -(-count // columns))
    figure = Figure(
        (max(4.5, size[0] * columns + 0.6), size[1] * rows + 0.25), layout="constrained"
    )
    grid = figure.subplots(rows, columns, squeeze=False, sharex=share, sharey=share).ravel()
    for spare in grid[count:]:
        spare.set_axis_off()
    return figure, list(grid[:count])


def colour(number: int) -> str:
    """Give one of seven colours that colour-blind readers can tell apart (Okabe and Ito 2008).

    Parameters
    ----------
    number : int
        Which colour, counted from 0. After seven, the colours repeat.

    Returns
    -------
    str
        A colour for matplotlib, such as "#0072b2".
    """
    return _COLOURS[number % len(_COLOURS)]


def say_if_empty(ax: Axes, count: int) -> None:
    """Write "too few data" in a panel whose `count` of values is 0."""
    if not count:
        ax.text(0.5, 0.5, "too few data", ha="center", color="0.4", transform=ax.transAxes)
