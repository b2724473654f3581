"""Write the generated parts of the manual: the API page, tables of settings and included files.

On a page, a generated part lies between `<!-- settings NAME -->` or `<!-- include PATH -->` and
`<!-- end -->`.
"""

import re
from pathlib import Path

from api_page import PACKAGES, api_page, undocumented

from paradigms._cli.listing import settings_of
from paradigms._launch.loader import load_paradigm

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
GENERATED = re.compile(r"(<!-- (settings|include) (\S+) -->\n).*?(?=<!-- end -->)", re.DOTALL)


def settings_table(paradigm: str) -> str:
    rows = [
        f"| `{setting}` | {'none' if default == '(none)' else f'`{default}`'} | {meaning} |\n"
        for setting, default, meaning in settings_of(load_paradigm(paradigm).model)
    ]
    table = "| Setting | Default | Meaning |\n|---|---|---|\n" + "".join(rows)
    return f"{table}\n`erdloop list {paradigm}` also prints the `texts`.\n"


def included(path: str) -> str:
    return f"```python\n{(ROOT / path).read_text('utf-8')}```\n"


def generated(page: Path) -> str:
    """The text that the page should have."""
    if page.name == "api.md":
        return api_page()
    makers = {"settings": settings_table, "include": included}
    text = page.read_text("utf-8")
    return GENERATED.sub(lambda part: part[1] + makers[part[2]](part[3]), text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(generated(page), encoding="utf-8", newline="\n")
    for package in PACKAGES:
        if missing := undocumented(package):
            print(f"{package} has no description of: {', '.join(missing)}")
