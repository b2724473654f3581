"""The units are armed only while a block is giving what it declared."""

from contextlib import suppress

import pytest

from bcicore.engine import messages as m
from bcicore.errors import UserError
from bcicore.store.verify.rerun import verify
from bcicore.tms.safety.arming import Armed
from paradigms.displays import Blank
from paradigms.runtime import At, Pulse, Stimulus
from tests.paradigms.runtime.dosing import give, powers, run, single
from tests.support import Scripted, records, table

PROMPTS = {
    "rest": lambda session: session.rest(20),
    "instruct": lambda session: session.instruct("Read this"),
    "choose": lambda session: session.choose("Well?", {"start": "go on"}),
    "ask": lambda session: session.ask("Well?"),
}


def prompts_while_armed(folder):
    armed, found = False, []
    for record in records(folder, Armed | m.Prompt):
        if isinstance(record, Armed):
            armed = bool(record.envelope)
        elif armed and record.text:
            found.append(record.text)
    return found


@pytest.mark.slow
@pytest.mark.parametrize("before", [True, False])
@pytest.mark.parametrize("prompt", PROMPTS)
def test_a_prompt_in_a_blocks_loop_disarms_and_costs_no_pulse(prompt, before, tmp_path):
    def script(session):
        for trial in session.block("only", 2, stimuli=[single()]):
            trial.prepare(single())
            if before:
                PROMPTS[prompt](session)
            trial.phase("go", 4.5, Blank(), pulse=At(4.49))
            if not before:
                PROMPTS[prompt](session)

    folder = run(script, tmp_path)
    assert prompts_while_armed(folder) == [] and verify(folder).permits == 2
    assert [row["outcome"] for row in table(folder, "pulses")] == ["fired"] * 2
    assert [offer.envelope.pulses for offer in records(folder, m.Offer)] == [2] * (1 + before) + [1]


def raise_in_procedure(session):
    with suppress(KeyError), session.procedure("search", [single()], 5):
        session.pulse(single())
        raise KeyError


def break_in_procedure(session):
    with session.procedure("search", [single()], 5):
        session.pulse(single())
        session.rest(20)


def raise_in_block(session):
    with suppress(KeyError):
        for trial in session.block("only", 5, stimuli=[single()]):
            give(trial, single())
            raise KeyError


def return_from_block(session):
    for trial in session.block("only", 5, stimuli=[single()]):
        give(trial, single())
        return


def suspend_block(session):
    trials = iter(session.block("only", 5, stimuli=[single()]))
    give(next(trials), single())
    return trials


@pytest.mark.parametrize(
    "leave",
    [raise_in_procedure, break_in_procedure, raise_in_block, return_from_block, suspend_block],
)
def test_leaving_by_any_way_disarms(leave, tmp_path):
    def script(session):
        held = [leave(session)]
        session.choose("Afterwards", {"start": "go on"}, seconds=20)
        for trial in session.block("next", 2, stimuli=[single(45)]):
            held.clear()  # which closes a suspended loop in the middle of another block
            give(trial, single(45))

    folder = run(script, tmp_path)
    assert prompts_while_armed(folder) == [] and powers(folder) == [40, 45, 45]


def test_a_trial_that_outlives_its_loop_gives_no_pulse(tmp_path):
    def script(session):
        give(next(iter(session.block("only", 5, stimuli=[single()]))), single())

    assert powers(run(script, tmp_path)) == []


@pytest.mark.parametrize(
    ("declared", "given"),
    [
        ([single(40), single(80)], [single(67)]),
        ([single(sham=True)], [single()]),
        ([single()], [single(), single(41)]),
        ([single()], [Stimulus(Pulse("test", 40, "right", "left_FDI"))]),
        ([], [single()]),
    ],
)
def test_prepare_refuses_what_the_block_did_not_declare(declared, given, tmp_path):
    def script(session):
        for trial in session.block("only", 1, stimuli=declared):
            trial.prepare(*given)

    with pytest.raises(UserError, match="only did not declare this stimulus: single pulse"):
        run(script, tmp_path)


def test_the_arming_says_what_was_declared(tmp_path):
    def script(session):
        list(session.block("only", 1, stimuli=[single(80), single(40, sham=True)]))

    run(script, tmp_path, person := Scripted())
    assert "40% or 80%" in person.prompts[0]
    assert "Only these: single pulses from the test coil; single sham pulses" in person.prompts[0]
