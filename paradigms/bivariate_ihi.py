"""Two-hemisphere feedback that triggers dual-coil TMS, to probe IHI (Hayashi 2022, ch. 3)."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from paradigms.displays import Blank, Plane
from paradigms.runtime import (
    Calibration,
    InBox,
    Session,
    Stimulus,
    TmsSettings,
    TrialRecord,
    balanced,
    launch,
    motor_sites,
    wording,
)

Name = Literal["REST", "NoFB", "HIGH", "MID", "LOW"]
Percentile = Annotated[float, Field(ge=0, le=100)]
Span = tuple[Percentile, Percentile]

CONTROLS: list[Name] = ["REST", "NoFB"]
FEEDBACK: list[Name] = ["HIGH", "MID", "LOW"]
MIDDLE = (37.5, 62.5)
BOXES: dict[Name, Span] = {
    "REST": MIDDLE, "NoFB": (5, 95), "HIGH": (75, 95), "MID": MIDDLE, "LOW": (5, 25),
}  # fmt: skip
IMAGINE = (
    "When you read Imagine, imagine spreading your {side} index finger and bringing it back, once "
    "every two seconds. Imagine how it feels, not how it looks, and keep both hands still."
)
BLINK = "\n\nBlink, swallow or move only while the screen is black."


class Settings(TmsSettings):
    study = "bivariate_ihi"

    trials: PositiveInt = Field(40, description="Trials in each block")
    blocks: list[Name] = Field(
        [*CONTROLS, *FEEDBACK], min_length=1, description="The blocks to run"
    )
    replacements: NonNegativeInt = Field(
        0, description="Most extra trials in a block, to replace those that the EEG did not trigger"
    )
    rest: float = Field(
        5, ge=2.1, description="Seconds of rest. All but the first second is the baseline"
    )
    ready: PositiveFloat = Field(1, description="Seconds of the Ready cue")
    imagery: float = Field(
        6,
        ge=1.5,
        description="Seconds of imagery. If the EEG triggers no pulse, one comes in the last 0.5 s",
    )
    pause: PositiveFloat = Field(3, description="Seconds of black screen after each trial")
    smoothing: PositiveInt = Field(
        5, le=600, description="How many band powers (one every 100 ms) are averaged"
    )
    boxes: dict[Name, Span] = Field(
        BOXES,
        description="Each block's target for ipsilateral ERD, in percentiles of the calibration",
    )
    contralateral_box: Span = Field(
        MIDDLE, description="The target for contralateral ERD, in percentiles of the calibration"
    )
    after_cue_only: bool = Field(False, description="True: trigger only on EEG from after the cue")
    muscle: str = Field("FDI", description="The muscle whose MEPs are measured, in both hands")
    interval_ms: PositiveFloat = Field(
        10, le=1000, description="Milliseconds from the conditioning pulse to the test pulse"
    )
    conditioning_intensity: int | None = Field(
        None,
        ge=1,
        le=100,
        description="Conditioning pulse, in % of maximum output. Empty: the SI1mV from tms_setup",
    )
    texts: dict[str, str] = wording(
        imagery="Imagine",
        REST="Relax, and keep your eyes on the centre of the cross." + BLINK,
        NoFB=IMAGINE + " Keep your eyes on the centre of the cross." + BLINK,
        feedback=IMAGINE + " Try to steer the cursor into the blue box." + BLINK,
    )

    def units(self) -> list[str]:
        return ["test", "conditioning"] if self.stimulation else []

    @model_validator(mode="after")
    def _check_boxes(self) -> "Settings":
        if any(low >= high for low, high in (*self.boxes.values(), self.contralateral_box)):
            raise ValueError("give each box as [lower, higher] percentiles")
        return self


def stimuli(session: Session, settings: Settings) -> tuple[Stimulus, Stimulus]:
    """The paired pulses, and the test pulse alone. Each pulse is at its hemisphere's SI1mV."""
    contra, ipsi, muscle = settings.contralateral, settings.ipsilateral, settings.muscle.upper()
    test = session.dose("test", contra, f"{ipsi}_{muscle}", "si1mv", 100, settings.test_intensity)
    conditioning = session.dose(
        "conditioning", ipsi, f"{contra}_{muscle}", "si1mv", 100, settings.conditioning_intensity
    )
    return Stimulus(test, conditioning, settings.interval_ms), Stimulus(test)


def missed(record: TrialRecord) -> bool:
    """Whether the trial is unusable, or the EEG did not trigger its pulse."""
    outcome = record.outcome
    return not (record.usable and outcome and outcome.trigger == "eeg" and outcome.request)


def run(session: Session, settings: Settings) -> None:
    say, end = settings.say, settings.imagery
    session.outline(settings.blocks)
    for name in [*CONTROLS, *session.shuffled(FEEDBACK, "order")]:
        if name not in settings.blocks:
            continue
        calibration, kinds = session.load(Calibration), stimuli(session, settings)
        session.track(motor_sites(calibration), smoothing=settings.smoothing)
        feedback, resting = name in FEEDBACK, name == "REST"
        box = calibration.box((BOXES | settings.boxes)[name], settings.contralateral_box, resting)
        rule = InBox(box, (0.5, end - 0.5), (end - 0.5, end), settings.after_cue_only)
        rest, ready, imagery = (
            Plane(box, cue=say("rest" if resting else cue), active=active, show_box=feedback)
            for cue, active in (("rest", False), ("ready", False), ("imagery", feedback))
        )
        block = session.block(
            name,
            settings.trials,
            instructions=say("feedback" if feedback else name),
            stimuli=kinds,
            replacements=settings.replacements,
            replace=missed,
        )
        for trial in block:
            trial.prepare(*balanced(kinds, block.records, trial.random))
            trial.phase("rest", settings.rest, rest, baseline=(1, settings.rest))
            trial.phase("ready", settings.ready, ready)
            trial.phase("imagery", end, imagery, pulse=rule, task="rest" if resting else "imagery")
            trial.phase("pause", settings.pause, Blank())


if __name__ == "__main__":
    launch(run, Settings)
