"""Real or sham TMS when ERD reaches a level during finger movement (Daly et al. 2018)."""

import re
from itertools import count, islice, product
from statistics import median
from typing import Any

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from paradigms.displays import Bar, Blank, Cross, Cue, Display
from paradigms.runtime import (
    At,
    Axis,
    OverLevel,
    Pulse,
    Session,
    Site,
    Stimulus,
    TmsSettings,
    Trial,
    UserError,
    launch,
    wording,
)

PAIRS = "F7-FC5 F5-FC3 F3-FC1 FC5-C5 FC3-C3 FC1-C1 C5-CP5 C3-CP3 C1-CP1 Cz-Pz CP5-P5 CP3-P3 CP1-P1"
PAIRS += " CPz-Pz"
WINDOW = 2.0  # s: the length of each power window, and of the baseline


class Settings(TmsSettings):
    study = "erd_tms"

    trials: PositiveInt = Field(50, description="Trials in each run. One in ten is a rest trial")
    runs: PositiveInt = Field(4, le=100, description="Number of runs after the calibration")
    calibration_trials: PositiveInt = Field(20, description="Calibration trials of each task")
    fixation: tuple[float, float] = Field((2, 4), description="Seconds of fixation: [min, max]")
    cue: float = Field(5, ge=2.2, description="Seconds of the Move or Rest cue")
    pause: PositiveFloat = Field(3, description="Seconds of black screen after each trial")
    levels: list[float] = Field([10, 20, 30, 40], description="ERD levels (%) that trigger a pulse")
    fixed_ms: NonNegativeFloat = Field(33, le=2000, description="Delay of fixed-time pulses, in ms")
    after_cue_only: bool = Field(False, description="True: trigger only on EEG from after the cue")
    band: tuple[float, float] = Field((8, 20), description="The frequency band, in Hz")
    pairs: list[str] = Field(PAIRS.split(), description="Channel pairs; mirrored for the left hand")
    muscle: str = Field("FDS", description="The muscle for the threshold and the MEPs")
    percent_rmt: PositiveFloat = Field(120, le=1000, description="Real pulse, in % of RMT")
    sham_extra: int = Field(10, ge=0, le=100, description="% of maximum output added for the sham")
    texts: dict[str, str] = wording(
        move="Move",
        instructions="Rest your {side} arm, with the hand open and the palm up. While you read "
        "Move, keep closing and opening the fingers at an easy pace. While you read Rest, keep "
        "still. If there is a bar, it rises as your brain responds.",
    )

    def units(self) -> list[str]:
        return ["test", "sham"] if self.stimulation else []

    @model_validator(mode="after")
    def _check_values(self) -> "Settings":
        if not WINDOW <= self.fixation[0] <= self.fixation[1]:
            raise ValueError("give fixation as [shortest, longest], both at least 2 s")
        if not all(re.fullmatch(r"\w+-\w+", pair) for pair in self.pairs):
            raise ValueError("write each of pairs as in C3-CP3")
        return self


def candidates(session: Session, settings: Settings) -> list[Site]:
    sites = []
    for pair in settings.pairs:
        if settings.side == "left":
            pair = re.sub(r"\d+", lambda n: str(int(n[0]) + (1 if int(n[0]) % 2 else -1)), pair)
        first, second = pair.split("-")
        if session.has_channel(first) and session.has_channel(second):
            sites.append(Site(pair, first, settings.band, second))
    if not sites:
        raise UserError("The cap has none of the candidate pairs. Set pairs to some that it has.")
    return sites


def stimuli(session: Session, settings: Settings) -> dict[str, Stimulus]:
    place = settings.contralateral, f"{settings.side}_{settings.muscle.upper()}"
    real = session.dose("test", *place, "rmt", settings.percent_rmt, settings.test_intensity)
    intensity = real.intensity + settings.sham_extra
    if session.ceilings and intensity > session.ceilings["sham"]:
        raise UserError(f"The sham would need {intensity}%, over its ceiling. Lower sham_extra.")
    sham = Pulse("sham", intensity, None, real.muscle, f"{real.intensity}% plus sham_extra")
    return {"real": Stimulus(real), "sham": Stimulus(sham, sham=True)}


def plan(session: Session, settings: Settings) -> list[dict[str, Any]]:
    """Every kind of trial is used once before any is used again, which keeps them balanced."""
    cells = [
        {"condition": tms, "timing": "fixed" if at is None else "erd", "level": at, "feedback": bar}
        for tms, at, bar in product(("real", "sham"), (*settings.levels, None), (True, False))
    ]
    total = settings.runs * settings.trials
    rounds = (cell for turn in count() for cell in session.shuffled(cells, "round", turn))
    rests = [{"condition": "rest", "feedback": False}] * (total // 10)
    return session.shuffled([*islice(rounds, total - len(rests)), *rests], "plan")


def run_trial(trial: Trial, settings: Settings, cue: Display, pulse: Any = None) -> None:
    wait = trial.random.uniform(*settings.fixation)
    trial.phase("fixation", wait, Cross(), baseline=(wait - WINDOW, wait), median=True)
    task: Any = "rest" if trial.condition == "rest" else "movement"
    trial.phase("cue", settings.cue, cue, pulse=pulse, task=task)
    trial.phase("pause", settings.pause, Blank())


def best_pair(session: Session, settings: Settings) -> Site:
    sites, say = candidates(session, settings), settings.say
    session.track(sites, window=WINDOW, median=True)
    order = session.shuffled(["move", "rest"] * settings.calibration_trials, "calibration")
    for trial in (block := session.block("calibration", order, instructions=say("instructions"))):
        run_trial(trial, settings, Cue(say(trial.condition)))
    moves = [r for r in block.records if r.usable and r.condition == "move"]
    clean = [r for r in moves if r.baseline and not r.baseline.fault and r.erd(r.sites[0], "cue")]
    if not clean:
        raise UserError("No move trial had clean EEG. Check the electrodes, and start again.")
    sites = [s for s in sites if all(s.name in r.sites for r in clean)]  # tracked in every trial
    erd = {s.name: median(median(r.erd(s.name, "cue")) for r in clean) for s in sites}
    best = max(sites, key=lambda site: erd[site.name])
    found = f"median ERD {erd[best.name]:.0f}% in {len(clean)} trials"
    session.tell(f"{best.name} is the best of {len(sites)} pairs: {found}.", erd[best.name] < 10)
    return best


def run(session: Session, settings: Settings) -> None:
    stimuli(session, settings)  # stop now, before any trial, if the threshold is missing
    session.outline(["calibration", *(f"run {n + 1}" for n in range(settings.runs))])
    pair, say, trials = best_pair(session, settings), settings.say, plan(session, settings)
    session.track([Site("pair", pair.at, pair.band, pair.minus)], window=WINDOW, median=True)
    bar = Bar(Axis("pair", settings.contralateral, (0, 50, 100)), cue=say("move"))
    for number in range(settings.runs):
        kinds, first = stimuli(session, settings), number * settings.trials
        this_run = [cell | {"pair": pair.name} for cell in trials[first : first + settings.trials]]
        for trial in session.block(f"run {number + 1}", this_run, stimuli=[*kinds.values()]):
            if trial.condition == "rest":
                run_trial(trial, settings, Cue(say("rest")))
                continue
            trial.prepare(kinds[trial.condition])
            when: At | OverLevel = At(settings.fixed_ms / 1000)
            if (level := trial.plan["level"]) is not None:
                when = OverLevel("pair", level, (0, settings.cue), settings.after_cue_only)
            run_trial(trial, settings, bar if trial.plan["feedback"] else Cue(say("move")), when)


if __name__ == "__main__":
    launch(run, Settings)
