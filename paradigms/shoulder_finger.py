"""Finger and shoulder imagery with feedback, probed by TMS (Hasegawa et al. 2017, experiment 2)."""

from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from paradigms.displays import Ball, Cue
from paradigms.runtime import At, Axis, Session, Site, Stimulus, TmsSettings, launch, wording

Limb = Literal["finger", "shoulder"]
Intensity = Annotated[int, Field(ge=1, le=100)]

LIMBS: list[Limb] = ["finger", "shoulder"]
MUSCLES = {"finger": "FDI", "shoulder": "TRAPEZIUS"}
TASK = (
    "After Imagery, and from Go, imagine {movement} every one or two seconds, as strongly as you "
    "can but without moving. Try to keep the ball rising.\n\nAfter Relax, do nothing."
)


class Settings(TmsSettings):
    study = "shoulder_finger"

    trials: PositiveInt = Field(90, description="Trials in each block")
    relax_share: float = Field(
        1 / 3, ge=0, le=1, description="Share of trials with no imagery, from 0 to 1"
    )
    blocks: list[Limb] = Field(
        LIMBS, min_length=1, description="The blocks to run. Their order is random"
    )
    rest: PositiveFloat = Field(5, description="Seconds of rest")
    ready: PositiveFloat = Field(1, description="Seconds of the Imagery or Relax cue")
    go: PositiveFloat = Field(9, description="Seconds of the task, from the Go cue")
    baseline: tuple[float, float] = Field(
        (2, 4), description="The baseline, in seconds from the start of the rest: [from, to]"
    )
    pulse: tuple[float, float] = Field(
        (3, 9), description="Seconds from Go to the pulse: [earliest, latest]"
    )
    between_blocks: NonNegativeFloat = Field(600, description="Seconds of break between blocks")
    band: tuple[float, float] = Field((8, 13), description="The frequency band, in Hz")
    laplacian: Literal["small", "large"] = Field(
        "small",
        description="Laplacian filter: small uses the nearest channels, large those at about 60 mm",
    )
    percent_rmt: PositiveFloat = Field(
        120, le=1000, description="Intensity, in % of the RMT of the block's muscle"
    )
    intensities: dict[Limb, Intensity] = Field(
        {},
        description="Each block's intensity in % of maximum output, as in {finger = 55}. "
        "It overrides test_intensity and percent_rmt",
    )
    texts: dict[str, str] = wording(
        imagery="Imagery",
        relax="Relax",
        go="Go",
        finger=TASK.format(movement="drawing your {side} index finger inwards"),
        shoulder=TASK.format(movement="raising your {side} shoulder"),
    )

    @model_validator(mode="after")
    def _check_times(self) -> "Settings":
        if not 0 <= self.baseline[0] <= self.baseline[1] - 1.1 or self.baseline[1] > self.rest:
            raise ValueError("give baseline as [from, to], at least 1.1 s long and within rest")
        if not 0 <= self.pulse[0] <= self.pulse[1] <= self.go:
            raise ValueError("give pulse as [earliest, latest], within go")
        return self


def stimulus(session: Session, settings: Settings, limb: Limb) -> Stimulus:
    hemisphere = settings.contralateral if limb == "finger" else settings.ipsilateral
    muscle, given = f"{settings.side}_{MUSCLES[limb]}", settings.intensities.get(limb)
    dose = settings.percent_rmt, given or settings.test_intensity
    return Stimulus(session.dose("test", hemisphere, muscle, "rmt", *dose))


def run(session: Session, settings: Settings) -> None:
    say, relaxing = settings.say, round(settings.trials * settings.relax_share)
    limbs = [limb for limb in session.shuffled(LIMBS, "order") if limb in settings.blocks]
    session.outline(limbs)
    for limb in limbs:
        stimulus(session, settings, limb)  # stop now, before any trial, if one has no threshold
    sites = [Site("left", "C3", settings.band), Site("right", "C4", settings.band)]
    session.track(sites, passband=(5, 70))

    for limb in limbs:
        if limb != limbs[0]:
            session.rest(settings.between_blocks)
        pulse = stimulus(session, settings, limb)
        hemisphere, muscle = pulse.test.hemisphere, f"{settings.side}_{MUSCLES[limb]}"
        assert hemisphere
        if settings.stimulation:
            place = f"the {hemisphere} hemisphere, to the hotspot of {muscle.replace('_', ' ')}"
            session.choose(f"Move the coil over {place}.", {"start": "it is in place"})
        tasks = ["imagery"] * (settings.trials - relaxing) + ["relax"] * relaxing
        plan = [
            {"condition": task, "hemisphere": hemisphere, "muscle": muscle}
            for task in session.shuffled(tasks, limb)
        ]
        ball = Ball(Axis(hemisphere, hemisphere), cue=say("go"))
        for trial in session.block(limb, plan, instructions=say(limb), stimuli=[pulse], limb=limb):
            task: Any = "imagery" if trial.condition == "imagery" else "rest"
            display = ball if task == "imagery" else Cue(say("go"))
            trial.prepare(pulse)
            trial.phase("rest", settings.rest, Cue(say("rest")), baseline=settings.baseline)
            trial.phase("ready", settings.ready, Cue(say(trial.condition)))
            trial.phase("go", settings.go, display, pulse=At(settings.pulse), task=task)


if __name__ == "__main__":
    launch(run, Settings)
