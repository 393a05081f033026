"""HTML in which every plain string is text."""

import html
from collections.abc import Iterable, Sequence


class Html(str):
    """Markup that streamd made itself, and the only kind of string that is not escaped."""


def join(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else html.escape(part) for part in parts))


def tag(name: str, *children: str, style: str = "") -> Html:
    attribute = f' class="{style}"' if style else ""
    return Html(f"<{name}{attribute}>{join(children)}</{name}>")


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], style: str) -> Html:
    head = tag("tr", *(tag("th", heading) for heading in headings))
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("div", tag("table", head, *body, style=style), style="wide")
