import json
import subprocess
import sys
from collections import Counter
from datetime import datetime, timedelta, timezone

import pytest

from bcicore.errors import UserError
from bcicore.store import allocation
from paradigms._cli import main

DAY_ONE = datetime(2026, 3, 2, 15, tzinfo=timezone.utc)


def attend(study, participant, day=0, seed=1, finish=True, **options):
    session = study / f"sub-{participant}" / f"day{day}_visit"
    assignment = allocation.begin_visit(session, DAY_ONE + timedelta(days=day), seed, **options)
    if finish:
        allocation.finish_visit(session)
    return assignment


def first_visits(study, seed, people=8):
    return [attend(study, f"P{n}", seed=seed + n)[1:3] for n in range(people)]


def test_every_four_people_get_the_four_orders_by_the_first_seed(tmp_path):
    drawn = [first_visits(tmp_path / str(seed), seed) for seed in range(5)]
    assert all(len(set(each[:4])) == len(set(each[4:])) == 4 for each in drawn)
    assert len(set(map(tuple, drawn))) == 5
    assert first_visits(tmp_path / "again", 3) == drawn[3]


def test_the_orders_form_a_latin_square_that_keeps_a_limb_together():
    orders = list(allocation.ORDERS.values())
    assert all(len(set(line)) == 4 for line in (*orders, *zip(*orders, strict=True)))
    assert all(order[0][0] == order[1][0] != order[2][0] == order[3][0] for order in orders)


def test_visits_follow_the_history_and_a_short_washout_warns(tmp_path):
    visits = [attend(tmp_path, "P1", day) for day in (0, 7, 36, 42)]
    assert [visit.number for visit in visits] == [1, 2, 3, 4]
    assert tuple(visit[1:3] for visit in visits) in allocation.ORDERS.values()
    assert [visit.warnings for visit in visits] == [
        (),
        (),
        ("The washout is short: 29 of 30 days since visit 2.",),
        ("The washout is short: 6 of 7 days since visit 3.",),
    ]
    assert attend(tmp_path, "P1", 7) == visits[1]  # resumed
    with pytest.raises(UserError, match="finished all 4 visits"):
        attend(tmp_path, "P1", 60)
    assert attend(tmp_path, "P1", 60, number=4)[:3] == visits[3][:3]


def test_an_unfinished_visit_is_repeated(tmp_path):
    first, second = attend(tmp_path, "P1", finish=False), attend(tmp_path, "P1", 1)
    assert second[:3] == first[:3]
    assert "begun but not finished" in second.warnings[0]


def test_a_rehearsal_takes_no_place_in_the_study(tmp_path):
    for name in ("P0", "pilot"):
        attend(tmp_path / "mixed", name, -1, seed=4, rehearsal=True)
    assert first_visits(tmp_path / "mixed", 4) == first_visits(tmp_path / "plain", 4)


def test_the_target_is_hidden_until_a_logged_unblinding(tmp_path, capsys):
    target = attend(tmp_path, "P1").target
    session = tmp_path / "sub-P1" / "day0_visit"
    assert allocation.visit_of(session)[-2:] == (None, None)
    assert "lateral" not in (tmp_path / "allocation.json").read_text("utf-8")
    with pytest.raises(SystemExit) as exit:
        main(["unblind", str(tmp_path), "--reason", "data locked", "--by", "the analyst"])
    assert exit.value.code == 0 and target in capsys.readouterr().out
    assert allocation.visit_of(session).target == target
    (logged,) = json.loads((tmp_path / "allocation.json").read_text("utf-8"))["unblindings"]
    assert (logged["by"], logged["reason"]) == ("the analyst", "data locked")
    assert "unblinded" in attend(tmp_path, "P1", 9).warnings[0]


def test_unblinding_the_wrong_folder_leaves_nothing(tmp_path, capsys):
    with pytest.raises(SystemExit) as exit:
        main(["unblind", str(tmp_path)])
    assert exit.value.code == 2 and "has no allocation.json" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("old", "new"),
    [('"number": 1', '"number": 7'), ('"format_version": 1', '"format_version": 9'), ("{", "")],
)
def test_a_damaged_file_is_refused_and_kept(tmp_path, old, new):
    attend(tmp_path, "P1")
    file = tmp_path / "allocation.json"
    file.write_text(damaged := file.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(UserError, match=r"allocation\.json"):
        attend(tmp_path, "P2")
    assert file.read_text("utf-8") == damaged


ENROLLING = """
import sys
from pathlib import Path
from bcicore.store.allocation import enrol
print(flush=True)
sys.stdin.readline()
for n in range(40):
    enrol(Path(sys.argv[1]), [f"{sys.argv[2]}{n}"], seed=1)
"""


@pytest.mark.realtime
def test_two_processes_at_once_lose_nobody(tmp_path, pytestconfig):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": pytestconfig.rootpath}
    children = [
        subprocess.Popen([sys.executable, "-c", ENROLLING, tmp_path, name], **pipes)
        for name in "AB"
    ]
    for child in children:
        child.stdout.readline()
    for child in children:
        child.stdin.close()
    assert [child.wait(60) for child in children] == [0, 0]
    people = allocation.read_allocation(tmp_path).people
    assert Counter(person.participant[0] for person in people) == {"A": 40, "B": 40}
