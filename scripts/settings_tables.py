"""Write each paradigm's table of settings into its page under docs/paradigms."""

import re
from pathlib import Path

from paradigms._cli.listing import settings_of
from paradigms._launch.loader import load_paradigm, own_scripts

PAGES = Path(__file__).resolve().parents[1] / "docs" / "paradigms"


def page_of(name: str) -> str:
    """The page as it should be."""
    rows = [
        f"| `{setting}` | {'none' if default == '(none)' else f'`{default}`'} | {meaning} |"
        for setting, default, meaning in settings_of(load_paradigm(name).model)
    ]
    lines = ["<!-- settings -->", "| Setting | Default | Meaning |", "|---|---|---|", *rows]
    lines += ["", f"`erdloop list {name}` also prints the `texts`.", "<!-- end settings -->"]
    text = (PAGES / f"{name}.md").read_text("utf-8")
    pattern = re.compile("<!-- settings -->.*<!-- end settings -->", re.DOTALL)
    return pattern.sub(lambda _: "\n".join(lines), text)


if __name__ == "__main__":
    for name in own_scripts():
        (PAGES / f"{name}.md").write_text(page_of(name), encoding="utf-8", newline="\n")
