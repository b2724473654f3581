"""A damaged journal costs the trials that the damage touched, and says which."""

import random

import pytest

from bcicore.errors import UserError
from bcicore.store.journal import read_journal
from bcicore.store.ledger import Ledger, read_ledger
from bcicore.store.salvage import salvage_journal
from bcicore.store.session import find_sessions
from tests.released import unpack


def salvaged(folder, lines, first, count=1):
    spoilt = [b"\xff" + line[9:] for line in lines[first : first + count]]
    (folder / "journal.jsonl").write_bytes(
        b"".join(lines[:first] + spoilt + lines[first + count :])
    )
    records, losses = salvage_journal(folder)
    ledger = Ledger()
    for record in records:
        ledger.add(record)
    return ledger, losses


def journal_lines(folder):
    return (folder / "journal.jsonl").read_bytes().splitlines(keepends=True)


@pytest.mark.parametrize(("study", "which"), [("pairs", 1), ("feedback", 1), ("first", 1)])
def test_every_trial_that_is_not_named_reads_as_it_did(study, which, tmp_path):
    folder = find_sessions(unpack(study, tmp_path))[which]
    lines, whole, chance = journal_lines(folder), read_ledger(folder), random.Random(0)
    assert salvage_journal(folder) == (list(read_journal(folder)), [])
    common = (b'{"type":"Step"', b'{"type":"Value"', b'{"type":"Prompt"', b'{"type":"UnitState"')
    places = [(at, 1) for at, line in enumerate(lines[:-1]) if not line.startswith(common)]
    places += [(chance.randrange(len(lines) - 40), 30) for _ in range(20)]
    for first, count in places:
        ledger, losses = salvaged(folder, lines, first, count)
        touched = {serial for loss in losses for serial in loss.trials}
        assert ledger.parts.keys() == whole.parts.keys()
        assert len(touched) <= 2 or any(b'"Track"' in one for one in lines[first : first + count])
        for serial in whole.trials.keys() - touched:
            assert ledger.trials[serial] == whole.trials[serial], lines[first]


def test_the_loss_is_named_and_other_readers_stay_strict(tmp_path):
    folder = find_sessions(unpack("pairs", tmp_path))[1]
    lines = journal_lines(folder)
    at = next(at for at, line in enumerate(lines) if b'"Baseline","trial":2' in line)
    [loss] = salvaged(folder, lines, at, 3)[1]
    assert str(loss) == f"Lines {at + 1} to {at + 3} of journal.jsonl are damaged"
    assert loss.trials == {2}
    with pytest.raises(UserError, match=f"Line {at + 1} of .* is damaged"):
        read_ledger(folder)
