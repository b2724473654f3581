"""Settings that are far too large, and texts whose names differ only in letter case."""

import pytest
from pydantic import Field

from bcicore.errors import UserError
from bcicore.readers.toml import validate
from paradigms._launch.loader import given_settings, load_paradigm, own_scripts
from paradigms.runtime import ParadigmSettings

# No count or duration: a huge value only turns a check off, or names something.
HARMLESS = {"artefact_ratio", "tense_percent", "tense_uv", "washout_days", "band", "levels"}


def settings(name, *assignments, file=None):
    return load_paradigm(name).settings(given_settings(file, list(assignments)))


@pytest.mark.parametrize("name", own_scripts())
def test_every_count_and_duration_has_a_limit_that_is_stated(name):
    for key, field in load_paradigm(name).model.model_fields.items():
        if type(field.default) in (int, float, tuple) and key not in HARMLESS:
            huge = [10**9] * 2 if isinstance(field.default, tuple) else 10**9
            with pytest.raises(UserError, match=rf"{key}.*(limit is|or equal to) \d"):
                settings(name, f"{key}={huge}")


def test_so_have_a_labs_own_but_not_its_other_numbers():
    class Own(ParadigmSettings):
        catch_trials: int = 2
        gap: tuple[float, float] = Field((1, 2), description="Seconds between them")
        long_runs: int = Field(1, le=10**6)
        order_seed: int = 0

    assert validate(Own, {"order_seed": 10**9, "long_runs": 10**6, "catch_trials": 10**4}, "Own")
    for given in ({"catch_trials": 10**4 + 1}, {"gap": [1, 1e9]}):
        with pytest.raises(UserError, match="the limit is 10,000"):
            validate(Own, given, "Own")


OVERSIZED = {
    "digits": "9" * 5000,
    "hex": "0x" + "f" * 5000,
    "lists": "[" * 5000 + "]" * 5000,
    "fewer lists": "[" * 200 + "]" * 200,
    "tables": "{a=" * 5000 + "1" + "}" * 5000,
    "dots": "{" + "a." * 5000 + "a=1}",
}


@pytest.mark.parametrize("kind", OVERSIZED)
def test_an_oversized_value_is_refused_with_the_limits(kind, tmp_path):
    (file := tmp_path / "settings.toml").write_text(line := f"trials={OVERSIZED[kind]}")
    for assignments, path in (([line], None), ([], file)):
        with pytest.raises(UserError, match="40 digits and 20 levels"):
            settings("calibration", *assignments, file=path)


@pytest.mark.parametrize("name", own_scripts())
def test_each_text_is_reworded_alone(name):
    defaults = settings(name).texts
    for key in defaults:
        assert settings(name, f"texts.{key}=Ruhe").texts == defaults | {key: "Ruhe"}


def test_letter_case_matters_only_between_two_texts():
    assert settings("bivariate_ihi", "texts.nofb=x").texts["NoFB"] == "x"
    with pytest.raises(UserError, match="Rest could be rest or REST"):
        settings("bivariate_ihi", "texts.Rest=Ruhe")
