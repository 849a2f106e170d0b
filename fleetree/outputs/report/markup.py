"""What every `report.html` is made of: one file, with no script and nothing to fetch."""

import base64
from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path

from fleetree.outputs.recording.snapshot import Json

_STYLE = Path(__file__).with_name("report.css")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_MARKS = {"succeeded": "✓", "failed": "✕", "cancelled": "■"}


class Markup(str):
    """Text that is already HTML. All other text is escaped on its way into a tag."""


def tag(name: str, /, *content: object, **attributes: object) -> Markup:
    """`name` may carry classes, as in `td.number`."""
    name, *classes = name.split(".")
    given = {**({"class": " ".join(classes)} if classes else {}), **attributes}
    written = "".join(f' {key}="{escape(str(value))}"' for key, value in given.items())
    inner = "".join(part if isinstance(part, Markup) else escape(str(part)) for part in content)
    return Markup(f"<{name}{written}>" + ("" if name in ("meta", "img") else f"{inner}</{name}>"))


def document(title: str, top: Markup, sections: Mapping[str, list[Markup]]) -> str:
    """A section with nothing in it is left out."""
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", **{"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        tag("title", title),
        tag("style", Markup(_STYLE.read_text(encoding="utf-8"))),
    )
    parts = [tag("section", tag("h2", name), *body) for name, body in sections.items() if body]
    return (
        f"<!doctype html>\n{tag('html', head, tag('body', tag('main', top, *parts)), lang='en')}\n"
    )


def header(
    name: str, status: str, ending: str, who: str, provenance: Json, figures: Mapping[str, object]
) -> Markup:
    started = provenance["started"].replace("T", " ").replace("+00:00", " UTC")
    return tag(
        "header",
        tag("h1", name, tag(f"span.{status}", _MARKS[status], " ", ending)),
        tag("p.quiet", f"{who} · started {started} · Fleetree {provenance['fleetree']}"),
        tag("dl", *(tag("div", tag("dt", key), tag("dd", n)) for key, n in figures.items())),
    )


def picture(png: bytes, alt: str) -> Markup:
    return tag("img", src="data:image/png;base64," + base64.b64encode(png).decode(), alt=alt)


def table(names: tuple[str, ...], rows: Iterable[tuple[object, ...]]) -> list[Markup]:
    body = [tag("tr", *(tag("td", cell) for cell in row)) for row in rows]
    return [tag("table", tag("tr", *(tag("th", name) for name in names)), *body)] if body else []


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes < 2:
        return f"{seconds:.1f} s"
    return f"{minutes} min {rest} s" if minutes < 120 else f"{minutes // 60} h {minutes % 60} min"


def distances(by_method: Mapping[str, float]) -> list[Markup]:
    whole = sum(by_method.values())
    rows = [
        (name, f"{metres:.1f} m", f"{metres / whole:.0%}") for name, metres in by_method.items()
    ]
    return table(("Method or step", "Distance", "Share"), rows)
