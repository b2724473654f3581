"""Small scripts that measure a threshold and give doses, and what reached the emulated coils."""

from contextlib import contextmanager
from datetime import datetime, timedelta

import pytest

from bcicore.engine import messages as m
from paradigms.displays import Blank
from paradigms.runtime import At, Pulse, Stimulus, Threshold, TmsSettings
from tests.support import Scripted, emulator_log, run_fast


def run(script, out, operator=None, **options):
    paradigm = (lambda session, _: script(session), TmsSettings)
    return run_fast(paradigm, out, operator=operator, **options)


def measure(out, value, **options):
    return run(lambda s: s.save(Threshold("left", "right_FDI", "rmt", value)), out, **options)


def single(intensity=40, **more):
    return Stimulus(Pulse("test", intensity, "left", "right_FDI"), **more)


def give(trial, stimulus):
    trial.prepare(stimulus)
    trial.phase("go", 4.5, Blank(), pulse=At(2))


def dosed(percent=120, trials=1, name="only", shape=Stimulus):
    def script(session):
        stimulus = shape(session.dose("test", "left", "right_FDI", "rmt", percent))
        for trial in session.block(name, trials, stimuli=[stimulus]):
            give(trial, stimulus)

    return script


def stop_after(pulses, *replies):
    """Aborts as soon as this trial's pulse has been seen."""
    return Scripted(
        *replies, press=lambda r: isinstance(r, m.Outcome) and r.trial == pulses and ["abort"]
    )


def powers(folder, unit="test"):
    return [each["power"] for each in emulator_log(folder, "discharge") if each["unit"] == unit]


@contextmanager
def clock_ahead(hours):
    class Clock(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.now(tz) + timedelta(hours=hours)

    with pytest.MonkeyPatch.context() as patch:
        for module in ("runtime._results.results", "_launch.execute", "_loop.core"):
            patch.setattr(f"paradigms.{module}.datetime", Clock)
        yield
