import mne
import numpy as np
import pytest

from bcicore.errors import UserError
from bcicore.signal.montage import laplacian, locate, positions

NET = [*(f"E{n}" for n in range(1, 129)), "Cz"]
TEN_TEN = mne.channels.make_standard_montage("biosemi64").ch_names
TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2".split()
SPARSE = [*TEN_TWENTY, "FC1", "FC5", "CP1", "CP5"]


@pytest.mark.parametrize(
    ("labels", "site", "size", "expected"),
    [
        (NET, "C3", "small", "E36 E29 E30 E35 E37 E41 E42"),
        (NET, "C4", "small", "E104 E87 E93 E103 E105 E110 E111"),
        (NET[:128], "C3", "small", "E36 E29 E30 E35 E37 E41 E42"),
        ([str(n) for n in range(1, 130)], "C3", "small", "36 29 30 35 37 41 42"),
        (NET, "Cz", "small", "Cz E7 E31 E55 E80 E106"),
        (TEN_TEN, "C3", "small", "C3 FC3 C5 C1 CP3"),
        (TEN_TEN, "C4", "small", "C4 FC4 C2 C6 CP4"),
        (TEN_TEN, "Cz", "small", "Cz FCz C1 C2 CPz"),
        (TEN_TEN, "C3", "large", "C3 F3 T7 Cz P3"),
        (TEN_TWENTY, "c3", "small", "C3 F3 T3 Cz P3"),
        (SPARSE, "C3", "small", "C3 FC5 FC1 CP5 CP1"),
    ],
)
def test_the_usual_laplacians(labels, site, size, expected):
    found = laplacian(labels, site, size)
    assert [found.centre, *found.neighbours] == expected.split()
    assert sum(found.weights.values()) == pytest.approx(0)


@pytest.mark.parametrize("size", [128, 256])
def test_the_large_laplacian_of_a_net_is_a_mirrored_ring_at_60_mm(size):
    labels = [*(f"E{n}" for n in range(1, size + 1)), "Cz"]
    placed = mne.channels.make_standard_montage(f"GSN-HydroCel-{size + 1}").get_positions()[
        "ch_pos"
    ]
    rings = []
    for site in ("C3", "C4"):
        found = laplacian(labels, site, "large")
        ring = np.array([placed[label] for label in found.neighbours])
        distances = np.linalg.norm(ring - placed[found.centre], axis=1)
        assert len(ring) == 6
        assert distances.mean() == pytest.approx(0.06, abs=0.008)
        assert distances == pytest.approx(0.06, abs=0.02)
        rings.append(ring[np.argsort(ring[:, 1])])
    assert rings[0] * [-1, 1, 1] == pytest.approx(rings[1], abs=0.002)


def test_channel_order_and_other_channels_change_nothing():
    mixed = np.random.default_rng(0).permutation([*NET, "PIB1", "TMS"]).tolist()
    for size in ("small", "large"):
        assert laplacian(mixed, "C3", size).weights == laplacian(NET, "C3", size).weights


def test_a_bad_neighbour_is_dropped_and_recorded():
    found = laplacian(TEN_TEN, "C3", "small", bad=["c5", "O1"])
    assert (found.neighbours, found.dropped) == (("FC3", "C1", "CP3"), ("C5",))


def test_neighbours_can_be_named():
    named = ["FC1", "FC5", "CP1", "CP5"]
    assert laplacian(TEN_TEN, "C3", "small", neighbours=named).neighbours == tuple(named)


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        (TEN_TEN, {"bad": ["C3"]}, "C3 is marked bad"),
        (TEN_TEN, {"bad": ["C5", "FC3"]}, "do not surround"),
        (NET, {"bad": ["E29", "E30", "E35"]}, "do not surround"),
        (TEN_TEN, {"neighbours": ["FC1", "C1", "CP1"]}, "do not surround"),
        (["C3", "C4", "Cz"], {}, "do not surround"),
        ([*TEN_TEN, "C5"], {}, "2 channels could be 'C5'"),
        ([f"Ch{n}" for n in range(32)], {}, "Cannot tell which channel lies at C3"),
        ([f"{bank}{n}" for bank in "ABCD" for n in range(1, 33)], {}, "named by socket"),
        (TEN_TEN, {"cap": "easy"}, "There is no cap 'easy'"),
    ],
)
def test_a_laplacian_that_would_mislead_is_refused(labels, options, message):
    with pytest.raises(UserError, match=message):
        laplacian(labels, "C3", "small", **options)


def test_biosemis_sockets_are_read_by_their_cap():
    sockets = [f"{bank}{n}" for bank in "ABCD" for n in range(1, 33)]
    assert [locate(sockets[:64], site, "biosemi64") for site in ("C3", "C4")] == ["A13", "B18"]
    assert [locate(sockets, site, "biosemi128") for site in ("C3", "C4")] == ["D19", "B22"]


def test_positions_have_x_to_the_right_and_y_forward():
    placed = positions(["C3", "C4", "Fz", "Pz", "EMG"])
    assert list(placed) == ["C3", "C4", "Fz", "Pz"]
    assert placed["C3"][0] < -0.05 < 0.05 < placed["C4"][0]
    assert placed["Fz"][1] > placed["Pz"][1] + 0.1
