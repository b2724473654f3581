"""Read a NumPy-style docstring, and write it as Markdown."""

import inspect
import re
from dataclasses import dataclass

LISTS = ("Parameters", "Attributes", "Returns", "Yields", "Raises")


@dataclass
class Docstring:
    """The opening text, the lists as (name, type, description), and any other sections."""

    text: str
    sections: dict[str, list[tuple[str, str, str]]]
    notes: dict[str, str]

    def described(self) -> set[str]:
        """The parameters and attributes that have a description."""
        rows = [*self.sections.get("Parameters", ()), *self.sections.get("Attributes", ())]
        return {name.strip("*\\ ") for names, _, text in rows if text for name in names.split(",")}

    def markdown(self) -> str:
        parts = [self.text]
        for title, rows in self.sections.items():
            if rows:
                parts += [f"*{title}*", "\n".join(_item(*row) for row in rows)]
        for title, text in self.notes.items():
            parts += [f"*{title}*", f"```python\n{text}\n```" if ">>>" in text else text]
        return "\n\n".join(parts)


def _item(name: str, kind: str, text: str) -> str:
    return f"- `{name}`" + (f" ({kind})" if kind else "") + (f": {text}" if text else "")


def _rows(body: str) -> list[tuple[str, str, str]]:
    """Each entry begins with a line that is not indented."""
    rows = []
    for entry in re.split(r"\n+(?=\S)", body.strip()):
        head, _, description = entry.partition("\n")
        name, _, kind = head.partition(" : ")
        rows.append((name.strip(), kind.strip(), " ".join(description.split())))
    return rows


def read_docstring(docstring: str | None) -> Docstring:
    """Split a docstring at its underlined headings."""
    text, *rest = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(docstring or ""), flags=re.M)
    bodies = dict(zip(rest[::2], rest[1::2], strict=True))
    return Docstring(
        text.strip(),
        {title: _rows(body) for title, body in bodies.items() if title in LISTS},
        {title: body.strip() for title, body in bodies.items() if title not in LISTS},
    )
