"""A lab's own paradigm: push a bar up to a goal by imagery, or relax.

The goal is saved, and each visit starts from the goal that the last one set.
Rehearse it with:  erdloop run reach_goal.py --participant test --fast
"""

from dataclasses import dataclass
from statistics import median

from pydantic import Field

from paradigms.displays import Bar, Blank, Cue
from paradigms.runtime import Axis, EegSettings, Session, Site, Trial, Value, launch


class Settings(EegSettings):
    trials: int = Field(20, ge=1, description="Trials of imagery, and as many of relaxing")
    first_goal: float = Field(20, description="ERD in % to reach at the first visit")


@dataclass
class Goal:
    """A result of our own kind. erdloop keeps it with the participant."""

    side: str
    erd: float  # %


def run(session: Session, settings: Settings) -> None:
    session.track([Site("motor", "C3" if settings.side == "right" else "C4")], smoothing=5)
    goal = session.find(Goal, side=settings.side) or Goal(settings.side, settings.first_goal)
    bar = Bar(Axis("motor", settings.contralateral), level=goal.erd)

    plan = session.shuffled(["imagery", "relax"] * settings.trials)
    words = "When you see the bar, imagine moving your finger. When you see Relax, do nothing."
    block = session.block("training", plan, instructions=words)
    for trial in block:
        run_trial(trial, bar, goal)

    imagery = [one for one in block.records if one.usable and one.condition == "imagery"]
    if erd := [value for one in imagery for value in one.erd("motor", "task")]:
        session.save(Goal(settings.side, median(erd)))


def run_trial(trial: Trial, bar: Bar, goal: Goal) -> None:
    reached = []

    def watch(value: Value) -> None:  # called ten times a second, as each value comes
        if value.erd and not value.fault:
            reached.append(value.erd[0] >= goal.erd)

    trial.phase("rest", 4, Cue("Rest"), baseline=(1, 4))
    if trial.condition == "imagery":
        trial.phase("task", 4, bar, task="imagery", on_value=watch)
        trial.phase("score", 1, Cue(f"{sum(reached)} points"))
    else:
        trial.phase("task", 4, Cue("Relax"), on_value=watch)
    trial.note(goal=goal.erd, points=sum(reached))
    trial.phase("pause", trial.random.uniform(1, 2), Blank())


if __name__ == "__main__":
    launch(run, Settings)
