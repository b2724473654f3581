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

    trials: PositiveInt = Field(40, description="Trials per block")
    blocks: list[Name] = Field([*CONTROLS, *FEEDBACK], min_length=1, description="Those to run")
    replacements: NonNegativeInt = Field(
        0, description="Most trials added to a block, for those that the EEG did not trigger"
    )
    rest: float = Field(5, ge=2.1, description="Seconds; all but the first are the baseline")
    ready: PositiveFloat = Field(1, description="Seconds")
    imagery: float = Field(6, ge=1.5, description="Seconds; the last half is for timed pulses")
    pause: PositiveFloat = Field(3, description="Seconds of black screen")
    smoothing: PositiveInt = Field(5, le=600, description="Powers averaged into one value")
    boxes: dict[Name, Span] = Field(BOXES, description="Each block's ipsilateral percentiles")
    contralateral_box: Span = Field(MIDDLE, description="Contralateral percentiles")
    after_cue_only: bool = Field(False, description="No trigger from a window begun before the cue")
    muscle: str = Field("FDI", description="Whose MEPs are measured, in both hands")
    interval_ms: PositiveFloat = Field(
        10, le=1000, description="From the conditioning to the test pulse"
    )
    conditioning_intensity: int | None = Field(
        None, ge=1, le=100, description="% of maximum output, in place of what tms_setup found"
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
    def _rising(self) -> "Settings":
        if any(low >= high for low, high in (*self.boxes.values(), self.contralateral_box)):
            raise ValueError("give each box as [lower, higher] percentiles")
        return self


def stimuli(session: Session, settings: Settings) -> tuple[Stimulus, Stimulus]:
    """The pair, and the test pulse alone, both at SI1mV."""
    contra, ipsi, muscle = settings.contralateral, settings.ipsilateral, settings.muscle.upper()
    test = session.dose("test", contra, f"{ipsi}_{muscle}", "si1mv", 100, settings.test_intensity)
    conditioning = session.dose(
        "conditioning", ipsi, f"{contra}_{muscle}", "si1mv", 100, settings.conditioning_intensity
    )
    return Stimulus(test, conditioning, settings.interval_ms), Stimulus(test)


def missed(record: TrialRecord) -> bool:
    outcome = record.outcome
    return not (record.usable and outcome and outcome.trigger == "eeg" and outcome.request)


def run(session: Session, settings: Settings) -> None:
    say, end = settings.say, settings.imagery
    for name in [*CONTROLS, *session.shuffled(FEEDBACK, "order")]:
        if name not in settings.blocks:
            continue
        calibration, kinds = session.load(Calibration), stimuli(session, settings)
        session.track(motor_sites(calibration), smoothing=settings.smoothing)
        seen, resting = name in FEEDBACK, name == "REST"
        box = calibration.box((BOXES | settings.boxes)[name], settings.contralateral_box, resting)
        rule = InBox(box, (0.5, end - 0.5), (end - 0.5, end), settings.after_cue_only)
        rest, ready, imagery = (
            Plane(box, cue=say("rest" if resting else cue), active=active, show_box=seen)
            for cue, active in (("rest", False), ("ready", False), ("imagery", seen))
        )
        block = session.block(
            name,
            settings.trials,
            instructions=say("feedback" if seen else name),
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
