"""Blind training to shift ERD into one hemisphere, over four visits (Hayashi 2022, ch. 2)."""

from typing import Any

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from paradigms.displays import Blank, ScorePlane, Scores
from paradigms.runtime import (
    Axis,
    Calibration,
    FeedbackSettings,
    Session,
    TrialRecord,
    Visit,
    calibrate,
    launch,
    motor_sites,
    tense_in_task,
    trial_score,
    wording,
)

IMAGINE = (
    "When you read Imagine, imagine {movement} and letting it return, once every two seconds. "
    "Imagine how it feels, not how it looks, and keep still. Blink, swallow or move only between "
    "trials."
)
BEFORE_SCORE = 0.5  # s of black screen before the score, while the last ERD values arrive


class Settings(FeedbackSettings):
    study = "bivariate_lateralisation"

    trials: PositiveInt = Field(20, description="Trials in each block")
    training_blocks: NonNegativeInt = Field(
        6, le=100, description="Training blocks between the pre and post blocks"
    )
    practice: bool = Field(True, description="True: begin with a practice block")
    rest: float = Field(
        8, ge=3.1, description="Seconds of rest. All but the first 2 s is the baseline"
    )
    ready: PositiveFloat = Field(1, description="Seconds of the Ready cue")
    imagery: float = Field(6, ge=1.5, description="Seconds of imagery")
    pause: float = Field(
        5, ge=1, description="Seconds after each trial. In training, they show the score"
    )
    between_blocks: NonNegativeFloat = Field(300, description="Seconds of break between blocks")
    smoothing: PositiveInt = Field(
        5, le=600, description="How many band powers (one every 100 ms) are averaged"
    )
    muscles: list[str] = Field(
        ["DELTOID", "EXTENSOR"],
        description="Muscles that must stay relaxed. Both sides are watched",
    )
    visit: int | None = Field(
        None,
        ge=1,
        le=4,
        description="The number of this visit. Empty: the participant's next visit",
    )
    washout_days: tuple[float, float] = Field(
        (7, 30),
        description="Fewest days between visits: [for the same limb, when the limb changes]",
    )
    texts: dict[str, str] = wording(
        imagery="Imagine",
        shoulder=IMAGINE.format(movement="lifting your {side} arm forwards to shoulder height"),
        hand=IMAGINE.format(movement="stretching the four fingers of your {side} hand"),
        training="Steer the cursor to the upper right, and try to beat your last score.",
        **{"break": "Take a break. Before we go on, rehearse the imagery."},
    )


def tensed(record: TrialRecord, muscle: str) -> bool:
    """Whether mean EMG during imagery exceeded the mean + SD at rest (after the first 2 s)."""
    return tense_in_task(record.levels(muscle, "rest")[20:], record.levels(muscle, "imagery"))


def run(session: Session, settings: Settings) -> None:
    session.track(motor_sites(), smoothing=settings.smoothing)
    visit, say = Visit(session, settings.visit, settings.washout_days), settings.say
    target, other = settings.contralateral, settings.ipsilateral
    if visit.target == "ipsilateral":
        target, other = other, target
    x, y = Axis(other, other, (100, 0, -100)), Axis(target, target)
    wanted = [f"{side}_{kind.upper()}" for kind in settings.muscles for side in ("left", "right")]
    muscles = [muscle for muscle in wanted if muscle in session.muscles]
    if missing := [muscle for muscle in wanted if muscle not in muscles]:
        session.tell(f"The rig has no {', '.join(missing)}, so cannot show if it tenses.", True)
    columns: dict[str, Any] = {"visit": visit.number, "limb": visit.limb}

    def block(name: str, calibration: Calibration | None = None) -> list[TrialRecord]:
        kind = name.split()[0]
        training = kind == "training"
        level = calibration.hemispheres[target].imagery[75] if calibration and training else 0
        rest, ready, imagery = (
            ScorePlane(x, y, level, cue=say(cue), active=active, show_boxes=training)
            for cue, active in (("rest", False), ("ready", False), ("imagery", training))
        )
        trials = session.block(
            name,
            [{"condition": kind, **columns}] * settings.trials,
            instructions=say(visit.limb) + f"\n\n{say('training')}" * training,
            limb="shoulder" if visit.limb == "shoulder" else "finger",
        )
        for trial in trials:
            trial.phase("rest", settings.rest, rest, baseline=(2, settings.rest), meter=muscles)
            trial.phase("ready", settings.ready, ready)
            trial.phase("imagery", settings.imagery, imagery, meter=muscles)
            trial.phase("pause", BEFORE_SCORE if training else settings.pause, Blank())
            active = [muscle for muscle in muscles if tensed(trial.record, muscle)]
            trial.note(tensed=bool(active) if muscles else None)
            if active:
                session.tell(f"{', '.join(active)} tensed in imagery. Remind them to relax.", True)
            if calibration:
                trial.note(score=trial_score(trial.record, calibration, target))
            if calibration and training:
                shown = [trial_score(r, calibration, target, as_shown=True) for r in trials.records]
                trial.note(shown_score=shown[-1])
                trial.phase("score", settings.pause - BEFORE_SCORE, Scores(shown))
        if muscles:
            quiet = sum(not any(tensed(r, muscle) for muscle in muscles) for r in trials.records)
            session.tell(f"{name}: the muscles were quiet in {quiet} of {len(trials.records)}.")
        return trials.records

    later = [*(f"training {n + 1}" for n in range(settings.training_blocks)), "post"]
    session.outline(["practice"] * bool(settings.practice) + ["pre", *later])
    if settings.practice:
        block("practice")
    pre = block("pre")
    calibration = calibrate(pre, settings.side, settings.laplacian)
    session.remember("pre scores", lambda: [trial_score(r, calibration, target) for r in pre])
    for side, site in calibration.hemispheres.items():  # both, to keep the target hidden
        columns |= {f"{side}_low_hz": site.band[0], f"{side}_high_hz": site.band[1]}
        columns[f"{side}_level"] = site.imagery[75]
    session.track(motor_sites(calibration), smoothing=settings.smoothing)
    for name in later:
        session.rest(settings.between_blocks)
        block(name, calibration)
    visit.finish()


if __name__ == "__main__":
    launch(run, Settings)
