"""`report.html`: one file, with no script and nothing to fetch."""

import base64
import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from html import escape
from pathlib import Path

from fleetree.outputs.files import plain
from fleetree.outputs.recording.reader import Recording
from fleetree.outputs.recording.snapshot import Json
from fleetree.outputs.recording.timeline import Span
from fleetree.outputs.result import Cause, Result

_STYLE = Path(__file__).with_name("report.css")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_MARKS = {"succeeded": "✓", "failed": "✕", "cancelled": "■"}
_MOST_ROWS = 300
_LONGEST_VALUE = 500


class Markup(str):
    """Text that is already HTML. All other text is escaped on its way into a tag."""


def tag(name: str, /, *content: object, **attributes: object) -> Markup:
    """`name` may carry classes, as in `td.number`."""
    name, *classes = name.split(".")
    given = {**({"class": " ".join(classes)} if classes else {}), **attributes}
    written = "".join(f' {key}="{escape(str(value))}"' for key, value in given.items())
    inner = "".join(part if isinstance(part, Markup) else escape(str(part)) for part in content)
    return Markup(f"<{name}{written}>" + ("" if name in ("meta", "img") else f"{inner}</{name}>"))


def report_of(recording: Recording, result: Result, path_picture: bytes) -> str:
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", **{"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        tag("title", f"{result.mission}: {result.status}"),
        tag("style", Markup(_STYLE.read_text(encoding="utf-8"))),
    )
    source = "data:image/png;base64," + base64.b64encode(path_picture).decode()
    sections = {
        "Why it " + ("failed" if result.status == "failed" else "ended"): _causes(
            recording, result
        ),
        "Path": [tag("img", src=source, alt="The path on the map")],
        "Timeline and time per step": _steps(recording),
        "Recoveries": _recoveries(recording) or [tag("p.quiet", "None was needed.")],
        "Log": _log(recording),
        "Parameters": _values(recording.description["params"]),
        "Variables at the end": _values(plain(result.variables)),
    }
    parts = [tag("section", tag("h2", name), *body) for name, body in sections.items() if body]
    body = tag("body", tag("main", _outcome(recording.description, result), *parts))
    return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"


def _outcome(description: Json, result: Result) -> Markup:
    figures = {
        "Duration": _duration(result.duration_s),
        "Distance": f"{result.distance_m:.1f} m",
        "By a learned policy": f"{result.learned_distance_m:.1f} m",
        "Contacts": result.contacts if description["simulated"] else "not sensed",
    }
    ending = f"{result.status}: {result.reason}" if result.status == "failed" else result.status
    robot = f"{result.robot}, simulated" if description["simulated"] else result.robot
    started = description["started"].replace("T", " ").replace("+00:00", " UTC")
    return tag(
        "header",
        tag("h1", result.mission, tag(f"span.{result.status}", _MARKS[result.status], " ", ending)),
        tag("p.quiet", f"{robot} · started {started} · Fleetree {description['fleetree']}"),
        tag("dl", *(tag("div", tag("dt", key), tag("dd", n)) for key, n in figures.items())),
    )


def _causes(recording: Recording, result: Result) -> list[Markup]:
    def item(cause: Cause) -> Markup:
        number = recording.tree.outline.numbers.get(cause.node)
        leaf = cause.step if number is None else recording.tree.outline.nodes[number]["title"]
        inner = "" if leaf == cause.step else f", in {leaf}"
        where = f"{cause.step}{inner} · {Path(cause.file).name}:{cause.line}"
        return tag("li", tag("b", cause.reason), " ", cause.message, tag("div.quiet", where))

    order = [tag("p.quiet", "The last failure, then those that led to it.")]
    listed = [tag("ol.causes", *map(item, result.causes))] if result.causes else []
    return order + listed if len(result.causes) > 1 else listed


def _steps(recording: Recording) -> list[Markup]:
    timeline, outline = recording.timeline, recording.tree.outline
    end, spans = timeline.end or 1.0, defaultdict(list)
    for span in timeline.all_spans():
        spans[span[0]].append(span)
    totals = timeline.totals
    by_weight = sorted(totals, key=lambda n: (-bool(totals[n].failures), -totals[n].seconds))
    rows = []
    for number in sorted(by_weight[:_MOST_ROWS]):
        node, total, depth, above = outline.nodes[number], totals[number], 0, number
        while (above := outline.parents[above]) > 0:
            depth += above in timeline.told
        title = tag("td.step", node["title"], title=_place(recording, node), style=f"--in:{depth}")
        numbers = (_duration(total.seconds), total.runs, total.failures or "")
        bars = tag("td.bars", *_bars(spans[number], end))
        rows.append(tag("tr", title, *(tag("td.number", n) for n in numbers), bars))
    if pauses := [(0, start, until, "paused") for start, until in timeline.all_pauses()]:
        paused = _duration(sum(until - start for _, start, until, _ in pauses))
        cells = (tag("td.number", n) for n in (paused, len(pauses), ""))
        rows.append(
            tag("tr", tag("td.quiet", "paused"), *cells, tag("td.bars", *_bars(pauses, end)))
        )
    names = (tag("th.number", name) for name in ("Time", "Runs", "Failed"))
    head = tag("tr", tag("th", "Step"), *names, tag("th.bars", *_axis(end)))
    left_out = len(totals) - _MOST_ROWS
    more = [tag("p.quiet", f"{left_out:,} shorter steps are left out.")] if left_out > 0 else []
    key = (tag("span", tag(f"i.{status}"), status) for status in ("succeeded", "failed", "halted"))
    return [tag("table.steps", head, *rows), tag("p.key", *key), *more] if rows else []


def _bars(spans: Iterable[Span], end: float) -> Iterator[Markup]:
    for _, start, until, status in spans:
        place = f"left:{start / end:.3%};width:{(until - start) / end:.3%}"
        yield tag(f"i.{status}", style=place, title=f"{status}, {start:.1f} s to {until:.1f} s")


def _axis(end: float) -> Iterator[Markup]:
    power = 10 ** math.floor(math.log10(end / 6))
    step = next(power * factor for factor in (1, 2, 5, 10) if end / (power * factor) <= 6)
    for count in range(math.ceil(0.93 * end / step)):
        yield tag("span", f"{count * step:g} s", style=f"left:{count * step / end:.3%}")


def _recoveries(recording: Recording) -> list[Markup]:
    timeline, outline, rows = recording.timeline, recording.tree.outline, []
    for number, total in sorted(timeline.totals.items()):
        node, above = outline.nodes[number], outline.parents[number]
        if "recovers" in node:
            while above > 0 and outline.nodes[above].get("library"):
                above = outline.parents[above]
            step, mended = outline.nodes[above], timeline.mended[number]
            where = f"{step['title']} · {_place(recording, step)}"
            rows.append((node["title"], where, total.runs, mended, _duration(total.seconds)))
    return _table(("Recovery", "In", "Runs", "Completed", "Time"), rows[:_MOST_ROWS])


def _log(recording: Recording) -> list[Markup]:
    outline, rows = recording.tree.outline, []
    for entry in list(recording.timeline.entries)[-_MOST_ROWS:]:
        number = outline.numbers.get(entry["node"])
        step = "" if number is None else outline.nodes[number]["kind"]
        rows.append((f"{entry['time']:.1f} s", entry["kind"], step, entry["text"]))
    return _table(("Time", "Kind", "Step", "What"), rows)


def _values(values: Json) -> list[Markup]:
    texts = {name: json.dumps(value, ensure_ascii=False) for name, value in values.items()}
    return _table((), [(name, tag("code", text[:_LONGEST_VALUE])) for name, text in texts.items()])


def _table(names: tuple[str, ...], rows: Iterable[tuple[object, ...]]) -> list[Markup]:
    body = [tag("tr", *(tag("td", cell) for cell in row)) for row in rows]
    return [tag("table", tag("tr", *(tag("th", name) for name in names)), *body)] if body else []


def _place(recording: Recording, node: Json) -> str:
    return f"{recording.tree.parts['files'][node['file']]['name']}:{node['line']}"


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes < 2:
        return f"{seconds:.1f} s"
    return f"{minutes} min {rest} s" if minutes < 120 else f"{minutes // 60} h {minutes % 60} min"
