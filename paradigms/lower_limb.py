"""Foot and leg imagery, with and without a sound or a target (Kitahara 2017)."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, PositiveFloat, PositiveInt, model_validator

from paradigms import displays as show
from paradigms.runtime import ParadigmSettings, Session, launch, wording

Name = Literal["F", "FS", "L", "LT"]
File = Annotated[Path, AfterValidator(lambda path: path.expanduser().resolve())]

MOVEMENTS: dict[str, Any] = {
    "F": "dorsiflexion",
    "FS": "dorsiflexion",
    "L": "extension",
    "LT": "kick",
}
# A balanced Latin square: each condition comes once in each place, and once after each other one.
ORDERS = ["F FS LT L", "FS L F LT", "L LT FS F", "LT F L FS"]
TASKS: dict[str, Any] = {
    "observation": "observation",
    "execution": "movement",
    "imagery": "imagery",
}


class Settings(ParadigmSettings):
    study = "lower_limb"

    trials: PositiveInt = Field(10, description="Trials in each run")
    imagery_runs: PositiveInt = Field(
        4, le=100, description="Imagery runs, after one run of watching and one of moving"
    )
    conditions: list[Name] = Field(
        [],
        description="Conditions in order: F (foot), FS (foot, sound), L (leg), LT (leg, target). "
        "Empty: all four, counterbalanced",
    )
    baseline: float = Field(
        3, ge=1.2, description="Seconds of red cross. A beep sounds 1 s before its end"
    )
    task: PositiveFloat = Field(2, description="Seconds of green cross, or of the video clip")
    end: tuple[float, float] = Field(
        (8, 11),
        description="Seconds from the start of the task to the end of the trial: [earliest, "
        "latest]",
    )
    pause: PositiveFloat = Field(10, description="Seconds of black screen between runs")
    cue: float = Field(
        2, ge=0, description="Seconds of the word that names a run's task. 0: no word"
    )
    videos: dict[Name, File] = Field(
        {}, description="Your own clip for each condition, as in {F = 'foot.mp4'}"
    )
    drum_at: float | None = Field(
        None, ge=0, description="Time in your FS clip at which the sole lands, in s"
    )
    speaker: str = Field(
        "", description="Part of the sound output's name. Empty: the default output"
    )
    texts: dict[str, str] = wording(
        observation="Watch",
        execution="Move",
        imagery="Imagine",
        F="The movement: raise your {side} foot, heel on the floor, and put it down.",
        FS="The movement: raise your {side} foot, heel on the floor, and put it down. Imagine a "
        "bass drum sounding as the sole lands.",
        L="The movement: straighten your {side} leg, and lower it.",
        LT="The movement: straighten your {side} leg to kick a ball, and lower it.",
        instructions="First you watch it, then you make it, and then you imagine how it feels. "
        "Move or imagine once each time the cross turns green, a second after the beep. Keep "
        "still while the cross is red.",
    )

    @model_validator(mode="after")
    def _check_values(self) -> "Settings":
        if not self.task < self.end[0] <= self.end[1]:
            raise ValueError("give end as [earliest, latest], both later than the task's end")
        if len(set(self.conditions)) < len(self.conditions):
            raise ValueError("name each of conditions once")
        if self.video("FS") and "FS" in (self.conditions or MOVEMENTS) and self.drum_at is None:
            raise ValueError("set drum_at to the second at which the sole lands in your foot clip")
        if (self.drum_at or 0) >= self.task:
            raise ValueError("give a drum_at that is before the task's end")
        return self

    def video(self, name: Any) -> Path | None:
        return self.videos.get(name) or (self.videos.get("F") if name == "FS" else None)

    def check(self, live: bool) -> None:
        for path in self.videos.values():
            show.check_video(path)
        if live:
            show.check_sound(self.speaker)


def order(session: Session) -> list[str]:
    """The number in the participant's ID picks the order: P01 the first, P02 the second..."""
    digits = re.findall(r"[0-9]+", session.participant)
    row = int(digits[-1]) - 1 if digits else int(session.random("order").integers(4))
    return ORDERS[row % 4].split()


def clip(name: str, settings: Settings) -> show.Display:
    path, drum_at = settings.video(name), 0.75 * settings.task
    picture: show.Display = show.LegMovement(MOVEMENTS[name], settings.side, settings.task)
    if path:
        picture, drum_at = show.Video(path), settings.drum_at or 0
    return show.WithSound(picture, show.Drum(drum_at)) if name == "FS" else picture


def run(session: Session, settings: Settings) -> None:
    say, red, green = settings.say, show.Cross("red"), show.Cross("lime")
    warning = show.WithSound(red, show.Beep(at=settings.baseline - 1))
    modes = ["observation", "execution", *["imagery"] * settings.imagery_runs]
    if not session.has_channel("Cz"):
        session.tell("The analysis reads Cz, which this cap lacks or has marked bad.", warning=True)

    session.outline(names := settings.conditions or order(session))
    for name in names:
        shown, path = clip(name, settings), settings.video(name)
        session.preload(shown)
        source = path.name if path else "drawn stand-in"
        plan = [
            {"condition": name, "run": number, "mode": mode, "clip": source}
            for number, mode in enumerate(modes, 1)
            for _ in range(settings.trials)
        ]
        limb = "foot" if MOVEMENTS[name] == "dorsiflexion" else "leg"
        text, cued_run = f"{say(name)}\n\n{say('instructions')}", 0
        for trial in session.block(name, plan, instructions=text, limb=limb):
            mode = trial.plan["mode"]
            if settings.cue and trial.plan["run"] != cued_run:  # a new or resumed run
                trial.phase("cue", settings.cue, show.Cue(say(mode)))
                cued_run = trial.plan["run"]
            trial.phase("baseline", settings.baseline, warning)
            display = shown if mode == "observation" else green
            trial.phase("task", settings.task, display, task=TASKS[mode], goal=name == "LT")
            trial.phase("rest", trial.random.uniform(*settings.end) - settings.task, red)
            if trial.number % settings.trials == 0 and trial.number < len(plan):
                trial.phase("pause", settings.pause, show.Blank())


if __name__ == "__main__":
    launch(run, Settings)
