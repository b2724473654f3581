"""A held ankle contraction, its imagery, and rest, for EEG-EMG coherence (Hashimoto 2010)."""

from typing import Annotated, Any

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from paradigms.displays import Blank, Cue, Gauge
from paradigms.procedures import Words, measure_mvc
from paradigms.runtime import ParadigmSettings, Session, UserError, launch, wording

Percent = Annotated[float, Field(gt=0, le=100)]

TASKS = ["contraction", "imagery", "rest"]
HJORTH = ["Cz", "FCz", "C1", "C2", "CPz"]  # the channels of the paper's Laplacian
EMG_SMOOTHING = 0.3  # s: the time constant of the gauge, when it shows EMG and not force


class Settings(ParadigmSettings):
    study = "coherence"

    trials: PositiveInt = Field(
        4, description="Number of runs. Each run has one trial of each of the three tasks"
    )
    levels: list[Percent] = Field(
        [30], min_length=1, description="Target forces, in % of MVC. Each gets one block"
    )
    tolerance: Percent = Field(
        10,
        description="How far the green band reaches on each side of the target, in % of the target",
    )
    muscle: str = Field("TA", description="The muscle whose EMG is analysed")
    lead_in: PositiveFloat = Field(
        4, description="Seconds to settle into the task, before the analysed part"
    )
    task: PositiveFloat = Field(28, description="Seconds of each task that are analysed")
    pause: PositiveFloat = Field(10, description="Seconds of black screen between tasks")
    breaks: tuple[PositiveFloat, PositiveFloat] = Field(
        (20, 60), description="Seconds of break between runs: [shortest, longest]"
    )
    mvc: float = Field(5, ge=1, description="Seconds of maximal voluntary contraction (MVC)")
    mvc_rest: PositiveFloat = Field(
        30, description="Seconds of rest after the MVC and before each block"
    )
    texts: dict[str, str] = wording(
        contraction="Hold",
        imagery="Imagine",
        mvc="When you read Pull, pull your {side} foot up towards the shin as hard as you can, "
        "until you read Relax.",
        pull="Pull",
        relax="Relax",
        instructions="Hold: pull your {side} foot up towards the shin, and keep the top of the "
        "bar in the green band.\n\nImagine: imagine how that feels, and keep the leg relaxed.\n\n"
        "Rest: relax, and imagine no movement.",
    )

    @model_validator(mode="after")
    def _check_values(self) -> "Settings":
        if self.breaks[0] > self.breaks[1]:
            raise ValueError("give breaks as [shortest, longest]")
        if len(set(self.levels)) < len(self.levels):
            raise ValueError("give each level only once")
        return self


def run(session: Session, settings: Settings) -> None:
    say, muscle = settings.say, f"{settings.side}_{settings.muscle.upper()}"
    if muscle not in session.muscles:
        raise UserError(f"Coherence needs the EMG of {muscle}. Add it under [muscles] in the rig.")
    if missing := [name for name in HJORTH if not session.has_channel(name)]:
        session.tell(f"The paper's Laplacian needs {', '.join(missing)}.", warning=True)

    channel = "force" if "force" in session.muscles else muscle
    session.outline(["MVC", *(f"{level:g}% MVC" for level in settings.levels)])
    words = Words(say("mvc"), say("ready"), say("pull"), say("relax"))
    maximum = measure_mvc(session, channel, words, settings.mvc, settings.mvc_rest, "foot")
    if maximum is None:
        session.tell("The gauge has no target without an MVC, so the session ends.", warning=True)
        return

    for level in settings.levels:
        session.rest(settings.mvc_rest)
        name, goal = f"{level:g}% MVC", maximum.at(level / 100)
        smoothing = 0 if channel == "force" else EMG_SMOOTHING
        band = settings.tolerance / 100
        gauge = Gauge(channel, goal, maximum.rest, band, smoothing, say("contraction"))
        columns = {"level": level, "muscle": muscle, "gauge": channel}
        columns |= {"zero": maximum.rest, "mvc": maximum.peak, "goal": goal}
        plan = [
            {"condition": task, "run": number, **columns}
            for number in range(1, settings.trials + 1)
            for task in session.shuffled(TASKS, name, number)
        ]
        for trial in session.block(name, plan, instructions=say("instructions"), limb="foot"):
            task: Any = trial.condition
            display = gauge if task == "contraction" else Cue(say(task))
            effort = 0 if task == "rest" else level / 100  # real or imagined
            for phase, seconds in (("lead_in", settings.lead_in), ("task", settings.task)):
                trial.phase(phase, seconds, display, meter=[channel], task=task, effort=effort)
            if trial.number % len(TASKS):
                trial.phase("pause", settings.pause, Blank())
            elif trial.number < len(plan):
                trial.phase("break", trial.random.uniform(*settings.breaks), Cue(say("break")))


if __name__ == "__main__":
    launch(run, Settings)
