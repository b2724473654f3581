"""Real finger and shoulder movements, to compare their ERD (Hasegawa 2017, experiment 1)."""

from pydantic import Field, NonNegativeInt, PositiveFloat

from paradigms.displays import Cue, Display, Metronome, WithSound, check_sound
from paradigms.runtime import ParadigmSettings, Session, Trial, launch, wording

LIMBS = ("finger", "shoulder")
FIRST_BEAT = 0.25  # s after Go. A sound needs this notice to start on time


class Settings(ParadigmSettings):
    study = "shoulder_finger_execution"

    trials: int = Field(100, ge=2, description="Number of trials, half with each movement")
    practice: NonNegativeInt = Field(
        4, le=1000, description="Practice trials with a metronome, which come first"
    )
    rest: PositiveFloat = Field(4, description="Seconds of rest")
    ready: PositiveFloat = Field(1, description="Seconds of the cue that names the movement")
    movement: PositiveFloat = Field(5, le=600, description="Seconds of movement")
    pace: float = Field(1, gt=0, le=5, description="The metronome's beats per second")
    speaker: str = Field(
        "", description="Part of the sound output's name. Empty: the default output"
    )
    texts: dict[str, str] = wording(
        finger="Finger",
        shoulder="Shoulder",
        go="Go",
        practice="Finger: pinch your {side} thumb and index finger together, and let go.\n"
        "Shoulder: raise your {side} shoulder, and let it down.\n\n"
        "Wait for Go, and then move once with each click. Keep the rest of the arm still.",
        instructions="Wait for Go, and then move at the pace that you practised, until you read "
        "Rest. There will be no clicks.\n\n"
        "Finger: pinch your {side} thumb and index finger together.\n"
        "Shoulder: raise your {side} shoulder.",
    )

    def check(self, live: bool) -> None:
        if live and self.practice:
            check_sound(self.speaker)


def alternating(trials: int) -> list[str]:
    return [LIMBS[number % 2] for number in range(trials)]


def move(trial: Trial, settings: Settings, go: Display) -> None:
    limb = trial.condition
    trial.phase("rest", settings.rest, Cue(settings.say("rest")), limb=limb)
    trial.phase("ready", settings.ready, Cue(settings.say(limb)), limb=limb)
    trial.phase("movement", settings.movement, go, limb=limb)


def run(session: Session, settings: Settings) -> None:
    say = settings.say
    go = Cue(say("go"))
    session.outline(["practice"] * bool(settings.practice) + ["execution"])
    if settings.practice:
        beats = 1 + int((settings.movement - FIRST_BEAT) * settings.pace)
        paced = WithSound(go, Metronome(beats, settings.pace, FIRST_BEAT))
        plan = alternating(settings.practice)
        for trial in session.block("practice", plan, instructions=say("practice")):
            move(trial, settings, paced)

    plan = session.shuffled(alternating(settings.trials), "order")
    for trial in session.block("execution", plan, instructions=say("instructions")):
        move(trial, settings, go)


if __name__ == "__main__":
    launch(run, Settings)
