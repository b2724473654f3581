"""Measures MVC, hotspots, motor thresholds and the IHI curve (Hayashi 2022, ch. 3)."""

from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from paradigms import procedures as do
from paradigms.runtime import ParadigmSettings, Session, launch, wording

Step = Literal["mvc", "hotspot", "rmt", "si1mv", "recruitment", "ihi"]
Hemisphere = Literal["contralateral", "ipsilateral"]
Intensity = Annotated[int, Field(ge=1, le=100)]
PercentRmt = Annotated[int, Field(ge=50, le=200)]


class Settings(ParadigmSettings):
    study = "tms_setup"

    steps: list[Step] = Field(
        ["mvc", "hotspot", "rmt", "si1mv", "ihi"],
        min_length=1,
        description="The steps to run, of: mvc, hotspot, rmt, si1mv, recruitment, ihi",
    )
    muscle: str = Field("FDI", description="The target muscle, without left_ or right_")
    hemispheres: list[Hemisphere] = Field(
        ["contralateral", "ipsilateral"],
        min_length=1,
        description="The hemispheres to measure, relative to the limb",
    )
    same_side: bool = Field(
        False, description="True: the muscle is on the same side as the coil, as for the trapezius"
    )
    other_muscles: list[str] = Field(
        ["ADM"], description="Other muscles whose MVC is measured, if the rig has them"
    )
    contraction: float = Field(5, ge=1, description="Seconds of each maximal contraction (MVC)")
    recovery: PositiveFloat = Field(30, description="Seconds of rest between contractions")
    method: do.Method = Field("five_of_ten", description="RMT search: five_of_ten or adaptive")
    pulses: int = Field(20, ge=5, le=100, description="Valid pulses in an adaptive search")
    start: Intensity = Field(35, description="First intensity, in % of maximum output")
    highest: Intensity = Field(100, description="Highest intensity, in % of maximum output")
    largest_rise: int = Field(
        10, ge=1, le=20, description="Largest rise between two pulses, in % of maximum output"
    )
    si1mv_limit: int = Field(
        170,
        ge=120,
        le=1000,
        description="Highest intensity of the search for a 1 mV MEP, in % of RMT",
    )
    tense_percent: PositiveFloat = Field(5, description="Limit of background EMG, in % of MVC")
    tense_uv: PositiveFloat = Field(20, description="Limit of background EMG, in µV RMS")
    trials: PositiveInt = Field(10, le=1000, description="Pulses at each level of a curve")
    recruitment_levels: list[PercentRmt] = Field(
        [*range(90, 151, 10)], description="Intensities of the recruitment curve, in % of RMT"
    )
    ihi_levels: list[PercentRmt] = Field(
        [*range(100, 141, 10)], description="Conditioning intensities of the IHI curve, in % of RMT"
    )
    interval_ms: PositiveFloat = Field(
        10, le=1000, description="Milliseconds from the conditioning pulse to the test pulse"
    )
    texts: dict[str, str] = wording(
        FDI="Push your {side} index finger sideways, away from the other fingers.",
        ADM="Push your {side} little finger sideways, away from the other fingers.",
        FDS="Bend the fingers of your {side} hand.",
        TRAPEZIUS="Raise your {side} shoulder.",
        TA="Raise your {side} foot, with the heel on the floor.",
        other="Tense the muscle on your {side} side that you have been shown.",
        mvc="Do it as hard as you can for as long as you read Push, and hold it steady.",
        push="Push",
        relax="Relax",
        pulses="Keep relaxed and still, with your eyes open.",
    )

    def units(self) -> list[str]:
        return ["test"] if set(self.steps) != {"mvc"} else []

    def optional_units(self) -> list[str]:
        wanted = self.units() and "ipsilateral" in self.hemispheres and not self.same_side
        return ["conditioning"] if wanted else []

    @model_validator(mode="after")
    def _check_values(self) -> "Settings":
        if self.start > self.highest:
            raise ValueError("start must not be above highest")
        return self


def contractions(session: Session, settings: Settings, targets: list[str]) -> None:
    kinds = [each.upper() for each in (settings.muscle, *settings.other_muscles)]
    muscles = {f"{target.split('_')[0]}_{kind}": kind for kind in kinds for target in targets}
    for number, muscle in enumerate(m for m in muscles if m in session.muscles):
        if number:
            session.rest(settings.recovery)
        texts, side = settings.texts, muscle.split("_")[0]
        how = f"{texts.get(muscles[muscle], texts['other'])}\n\n{texts['mvc']}"
        how = how.replace("{side}", texts[side])
        words = do.Words(how, texts["ready"], texts["push"], texts["relax"])
        do.measure_mvc(session, muscle, words, settings.contraction, settings.recovery)


def thresholds(session: Session, settings: Settings, target: do.Target) -> tuple[int | None, ...]:
    """Find one hemisphere's RMT and SI1mV. If `steps` leaves one out, use the stored value."""
    steps, start = settings.steps, min(settings.start, target.ceiling)
    limits = do.Limits(start, min(10, start), target.ceiling, settings.largest_rise)
    if "hotspot" in steps and (weakest := do.find_hotspot(session, target, limits)):
        limits = limits._replace(start=max(limits.lowest, weakest - 5))
    if "rmt" in steps:
        rmt = do.find_threshold(session, target, "rmt", settings.method, limits, settings.pulses)
    else:
        rmt = do.earlier(session, target, "rmt")
    if not rmt:
        session.tell(f"There is no RMT of {target}. Steps that need one are left out.", True)
        return None, None
    if "si1mv" in steps:
        levels = (round(rmt * percent / 100) for percent in (120, 80, settings.si1mv_limit))
        start, lowest, highest = (min(level, target.ceiling) for level in levels)
        limits = do.Limits(start, lowest, highest, settings.largest_rise)
        si1mv = do.find_threshold(session, target, "si1mv", "adaptive", limits, settings.pulses)
    else:
        si1mv = do.earlier(session, target, "si1mv")
    if "recruitment" in steps:
        do.recruitment_curve(session, target, rmt, settings.recruitment_levels, settings.trials)
    return rmt, si1mv


def run(session: Session, settings: Settings) -> None:
    coils = do.coils(
        session, settings.side, settings.hemispheres, settings.muscle, settings.same_side
    )
    session.outline(do.step_names(settings.steps, coils))
    if settings.units():
        do.confirm_screening(session)
    if "mvc" in settings.steps:
        contractions(session, settings, [coil.muscle for coil in coils])
    found = []
    for unit, hemisphere, muscle in coils if settings.units() else ():
        quiet = do.quiet_limit(session, muscle, settings.tense_percent, settings.tense_uv)
        ceiling = min(session.ceilings[unit], settings.highest)
        target = do.Target(unit, hemisphere, muscle, ceiling, quiet, settings.say("pulses"))
        session.choose(f"Take the {unit} coil to the {hemisphere} hemisphere.", {"start": "go on"})
        found.append(do.Measured(target, *thresholds(session, settings, target)))
    if "ihi" in settings.steps:
        do.ihi_curve(session, found, settings.ihi_levels, settings.interval_ms, settings.trials)


if __name__ == "__main__":
    launch(run, Settings)
