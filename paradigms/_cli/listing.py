"""`erdloop list`"""

import json
import sys
from typing import Annotated, Any

import typer


def command(
    paradigm: Annotated[
        str | None, typer.Argument(help="Show the settings of this paradigm.")
    ] = None,
) -> None:
    """List the paradigms with their scripts, or one paradigm's settings.

    Example: erdloop list tms_setup
    """
    from paradigms._launch.loader import load_paradigm, own_scripts

    if paradigm is None:
        for name, path in own_scripts().items():
            summary = (sys.modules[load_paradigm(name).run.__module__].__doc__ or "").split("\n")[0]
            print(f"{name}: {summary}\n    {path}")
        return
    loaded = load_paradigm(paradigm)
    print(f"{loaded.path}\n")
    for name, default, description in settings_of(loaded.model):
        print(f"{name} = {default}\n    {description}")
    for name, text in loaded.model.model_fields["texts"].default.items():
        print(f"texts.{name} = {json.dumps(text, ensure_ascii=False)}")


def settings_of(model: Any) -> list[tuple[str, str, str]]:
    """The name, default and description of each setting, except `texts`."""
    from pydantic_core import to_jsonable_python

    rows = []
    for name, field in model.model_fields.items():
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        shown = "(none)" if default is None else json.dumps(to_jsonable_python(default))
        if name != "texts":
            rows.append((name, shown, field.description or ""))
    return rows
