"""Coil errors from Brainsight and Localite, matched to a session's pulses."""

import shutil
from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from analysis import load_session
from analysis._foreign.coil import match_rows, read_coil_files
from analysis._review.rejection import screen_pulses
from analysis._session.decisions import review_path
from bcicore.errors import UserError

HEAD = "# Sample Name\tSession Name\tTarget Error\tAngular Error\tTwist Error\tDate\tTime"
NOON = datetime(2026, 3, 2, 12)
GAPS = np.cumsum(np.random.default_rng(0).uniform(4, 9, 20))


def brainsight(*visits, dates="%Y-%m-%d"):
    """Each visit is its name, its start, and the errors at each time after that."""
    lines = ["# Version: 12", "# Target Name\tLoc. X", "M1\t-35.2", HEAD]
    for name, start, rows in visits:
        for seconds, errors in rows.items():
            clock = f"{start + timedelta(seconds=seconds):{dates}\t%H:%M:%S.%f}"
            lines.append("\t".join(map(str, (f"Sample {len(lines)}", name, *errors, clock))))
    return "\r\n".join([*lines, "# Planned Landmark Name\tLoc. X", "Nasion\t0.1", ""])


def coil_reasons(session):
    pulses = screen_pulses(session)
    return {row.serial: row.rejected for row in pulses.itertuples() if "coil" in row.rejected}


def test_a_brainsight_export_rejects_by_the_studys_limits(copied):
    session = load_session(copied)
    times = dict(session.pulses[["serial", "time"]].to_numpy().tolist())
    errors = {
        4: (3.2, 0, 0),
        7: (1, 2.5, -4.5),
        12: (1, 3.5, 0),
        15: (1, 1, -6),
        20: ["(null)"] * 3,
    }
    first = min(times.values())
    rows = {-3.3: (9, 9, 9)} | {
        time - first: errors.get(serial, (0.4, 1, -1))
        for serial, time in times.items()
        if serial not in (1, 2, 9)
    }
    start = datetime.fromisoformat(session.description.started) + timedelta(seconds=200)
    path = review_path(copied, "P01", "_coil.txt")
    path.write_text(brainsight(("Session 1", start, rows)))
    assert coil_reasons(session) == {
        4: "coil off by over 3 mm",
        12: "coil tilted by over 3°",
        15: "coil twisted by over 5°",
    }
    assert "unknown for 4 pulse(s)" in " ".join(session.warnings)
    path.with_name("coil_limits.toml").write_text("tilt_deg = 4\ntwist_deg = 4")
    assert list(coil_reasons(session)) == [4, 7, 15]
    path.with_name("coil_limits.toml").write_text("twist = 4")
    with pytest.raises(UserError, match="twist_deg"):
        screen_pulses(session)
    path.write_text(brainsight(("Session 1", start, {1.37 * t: e for t, e in rows.items()})))
    with pytest.raises(UserError, match="do not line up"):
        screen_pulses(session)


def matched_shifts(tmp_path, text, start=NOON):
    """The shifts that pulses at GAPS after `start` get from a file."""
    (tmp_path / "coil.txt").write_text(text)
    (file,) = read_coil_files([tmp_path / "coil.txt"])
    seconds = start.toordinal() * 86400 + 3600 * start.hour + 60 * start.minute
    return file.values[match_rows(file, seconds + GAPS) >= 0, 0].tolist()


@pytest.mark.parametrize("dates", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%y", "%d/%m/%Y"])
@pytest.mark.parametrize("hours", [-3, 24, -24 * 7])
def test_another_visit_with_the_same_gaps_and_more_rows_does_not_count(tmp_path, hours, dates):
    ours = "Session 2", NOON + timedelta(seconds=95), dict.fromkeys(GAPS[3:], (1, 0, 0))
    other = "Session 1", ours[1] + timedelta(hours=hours), dict.fromkeys(GAPS, (9, 0, 0))
    assert matched_shifts(tmp_path, brainsight(other, ours, dates=dates)) == [1] * 17


def test_another_days_export_is_refused_but_midnight_and_an_unset_clock_are_not(tmp_path):
    rows, late = dict.fromkeys(GAPS, (1, 0, 0)), NOON.replace(hour=23, minute=59)
    with pytest.raises(UserError, match="rows of 2026-03-09, but this session was on 2026-03-02"):
        matched_shifts(tmp_path, brainsight(("S", NOON + timedelta(days=7), rows)))
    assert len(matched_shifts(tmp_path, brainsight(("S", late, rows)), late)) == 20
    assert len(matched_shifts(tmp_path, brainsight(("S", datetime(2001, 1, 1), rows)))) == 20


def test_errors_from_positions_equal_brainsights_own(test_data, tmp_path):
    path = test_data / "coil/brainsight_large.txt"
    (tmp_path / "bare.txt").write_text(path.read_text("utf-8").replace(" Error", " Hidden"))
    own, computed = (one.values for one in read_coil_files([path, tmp_path / "bare.txt"]))
    assert (len(own), np.isnan(own[:, 0]).sum(), (own[:, 0] > 3).sum()) == (1389, 43, 91)
    np.testing.assert_allclose(computed[:, :2], own[:, :2], atol=0.01)
    upright = own[:, 1] < 5  # with much tilt, twist can be defined in several ways
    np.testing.assert_allclose(computed[upright, 2], own[upright, 2], atol=0.3)


def test_a_real_localite_export_needs_its_target(test_data, tmp_path):
    files = sorted((test_data / "coil").glob("localite_*.xml"))
    (errors,) = read_coil_files(files)
    assert errors.seconds[:2].tolist() == [27.222, 28.626] and len(errors.values) == 21
    assert errors.values[0, 0] == pytest.approx(np.linalg.norm([0.4087, 0.8581, 0.5785]), abs=1e-3)
    for alone, words in zip(files, ("only a target", "not its target"), strict=True):
        with pytest.raises(UserError, match=words):
            read_coil_files([shutil.copy(alone, tmp_path / "coil.xml")])


def test_localite_gives_a_planted_shift_tilt_and_twist_for_each_coil(tmp_path):
    def matrix(turn, position):
        values = np.column_stack([turn.as_matrix(), position])
        cells = (f'data{i}{j}="{value}"' for (i, j), value in np.ndenumerate(values))
        return f"<Matrix4D {' '.join(cells)}/>"

    for coil, side in enumerate((-50, 50)):
        aim, place = Rotation.from_rotvec([0.3, side / 60, 2]), np.array([side, 0, 80])
        target = f"<InstrumentMarker><Marker>{matrix(aim, place)}</Marker></InstrumentMarker>"
        turns = Rotation.from_rotvec([[0, 0, 0], [0, 4, 0], [-7, 0, 0], [0, 0, 0]], degrees=True)
        pulses = "".join(
            f'<TriggerMarker recordingTime="{at}" set="{str(at < 3).lower()}">'
            f"{matrix(aim * turn, place + np.array([0, 3, 4]) * (at == 0))}</TriggerMarker>"
            for at, turn in enumerate(turns)
        )
        for kind, body in (("Instrument", target), ("Trigger", pulses)):
            path = tmp_path / f"coil{coil}_{kind}.xml"
            path.write_text(f"<{kind}MarkerList>{body}</{kind}MarkerList>")
    expected = [[5, 0, 0], [0, 4, 0], [0, 0, 7], [np.nan] * 3]
    both = [one.values for one in read_coil_files(sorted(tmp_path.iterdir()))]
    np.testing.assert_allclose(both, [expected] * 2, atol=1e-6)
