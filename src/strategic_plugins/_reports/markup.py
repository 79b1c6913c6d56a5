"""HTML in which text stays text: whatever `tag` did not make itself is escaped."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence

import attrs


@attrs.frozen
class Markup:
    source: str


def tag(name: str, /, *children: Markup | str, **attributes: object) -> Markup:
    """In the name of an attribute, `_` stands for `-`, and is dropped at the end (`class_`)."""
    opening = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_escaped(str(value))}"'
        for key, value in attributes.items()
    )
    inside = "".join(c.source if isinstance(c, Markup) else _escaped(c) for c in children)
    return Markup(f"<{name}{opening}>{inside}</{name}>")


def table(header: Sequence[str], rows: Iterable[Sequence[Markup | str]]) -> Markup:
    """The first cell of each row names it."""
    head = tag("tr", *(tag("th", text, scope="col") for text in header))
    body = (
        tag("tr", tag("th", name, scope="row"), *(tag("td", cell) for cell in cells))
        for name, *cells in rows
    )
    parts = [tag("thead", head)] if header else []
    return tag("div", tag("table", *parts, tag("tbody", *body)), class_="scroll")


def printable(text: str) -> str:
    """A control character is spelled out. It could hide the text around it, or break an SVG."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _escaped(text: str) -> str:
    return html.escape(printable(text))
