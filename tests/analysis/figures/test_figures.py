"""The public figures draw the numbers that their docstrings promise."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from analysis import figures

LABELS = ["Fp1", "Fp2", "F3", "F4", "C3", "Cz", "C4", "P3", "P4", "O1", "O2"]
# A has two rows before training, which must not count double.
TABLE = pd.DataFrame(
    {
        "participant": list("AABCABC"),
        "block": ["pre"] * 4 + ["post"] * 3,
        "day": [1, 1, 1, 1, 2, 2, 2],
        "erd": [5, 15, 20, 30, 40, 50, 60],
    }
)


def erd_at(channel, side):
    session = SimpleNamespace(labels=LABELS, cap=None, side=side)
    return figures.scalp_points(session, 40.0 * (np.array(LABELS) == channel))


def test_a_group_plot_has_the_t_interval_of_the_participants_means():
    (ax,) = figures.group_plot(TABLE, {"erd": figures.ERD_LABEL}, "block").axes
    bars = [bar.lines[2][0].get_segments()[0][:, 1] for bar in ax.containers]
    margin = 4.303 * 10 / 3**0.5  # t(2) from a table, times the standard error
    assert np.array(bars) == approx(np.add.outer([20, 50], [-margin, margin]), abs=0.01)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["pre", "post"]


def test_curves_give_each_participant_the_same_weight():
    table = TABLE.assign(group="all", frequency=TABLE["day"])
    curves = figures.learning_curves(table, "day", "erd", "group", "ERD")
    spectra = figures.spectra(table, "erd", "group", "ERD")
    for figure in (curves, spectra):
        assert list(figure.axes[0].lines[-1].get_ydata()) == [20, 50]


def test_the_scatter_line_leaves_out_missing_values():
    table = pd.DataFrame({"x": [0, 1, 2, 3, 9], "y": [1, 3, 5, 7, np.nan]})
    (ax,) = figures.scatter_plot(table, [("x", "y")], {"x": "X", "y": "Y"}).axes
    assert ax.lines[-1].get_xydata() == approx(np.array([[0, 1], [3, 7]]))


@pytest.mark.parametrize("channel, side", [("C3", "right"), ("C4", "left")])
def test_contralateral_erd_is_blue_and_on_the_left_for_either_limb(channel, side):
    (image,) = figures.scalp_maps({"imagery": erd_at(channel, side)}).axes[0].images
    values = np.ma.masked_invalid(image.get_array())
    _, column = np.unravel_index(values.argmax(), values.shape)
    red, _, blue, _ = image.to_rgba(values.max())
    assert column < 0.4 * values.shape[1] and blue > red


def test_a_fall_in_db_is_blue_too():
    maps = {"C3": np.full((2, 3), -3.0)}
    figure = figures.time_frequency(maps, np.arange(3), np.array([8, 9]), "dB", False, limit=6)
    (mesh,) = figure.axes[0].collections
    red, _, blue, _ = mesh.to_rgba(-3.0)
    assert blue > red and mesh.get_clim() == (-6, 6)


def test_a_panel_without_data_says_so():
    for figure in (
        figures.group_plot(TABLE.assign(erd=np.nan), {"erd": "ERD"}, "block"),
        figures.scalp_maps({"imagery": erd_at("C3", "right").head(3)}),
    ):
        assert [text.get_text() for text in figure.axes[0].texts] == ["too few data"]


def test_the_first_manuals_imports_still_work():
    from analysis import _stats, stats
    from analysis._report import figures as old

    assert (old.group_plot, old.ERD_LABEL) == (figures.group_plot, figures.ERD_LABEL)
    assert (_stats.cell_means, _stats.paired_t) == (stats.cell_means, stats.paired_t)
