"""The `report.html` of one robot's run."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from fleetree.outputs.files import plain
from fleetree.outputs.recording.reader import Recording
from fleetree.outputs.recording.snapshot import Json
from fleetree.outputs.recording.timeline import Span
from fleetree.outputs.report.markup import (
    Markup,
    distances,
    document,
    duration,
    header,
    picture,
    table,
    tag,
)
from fleetree.outputs.result import Cause, Result

_MOST_ROWS = 300
_LONGEST_VALUE = 500


def report_of(recording: Recording, result: Result, path_picture: bytes) -> str:
    sections = {
        "Why it " + ("failed" if result.status == "failed" else "ended"): _causes(
            recording, result
        ),
        "Path": [picture(path_picture, "The path on the map")],
        "Distance by method": distances(result.distance_by_method_m),
        "Timeline and time per step": _steps(recording),
        "Recoveries": _recoveries(recording) or [tag("p.quiet", "None was needed.")],
        "Log": _log(recording),
        "Parameters": _values(recording.description["params"]),
        "Variables at the end": _values(plain(result.variables)),
    }
    return document(
        f"{result.mission}: {result.status}", _outcome(recording.description, result), sections
    )


def _outcome(description: Json, result: Result) -> Markup:
    figures = {
        "Duration": duration(result.duration_s),
        "Distance": f"{result.distance_m:.1f} m",
        "By a learned policy": f"{result.learned_distance_m:.1f} m",
        "Contacts": result.contacts if description["simulated"] else "not sensed",
    }
    ending = f"{result.status}: {result.reason}" if result.status == "failed" else result.status
    robot = f"{result.robot}, simulated" if description["simulated"] else result.robot
    return header(result.mission, result.status, ending, robot, description, figures)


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
        numbers = (duration(total.seconds), total.runs, total.failures or "")
        bars = tag("td.bars", *_bars(spans[number], end))
        rows.append(tag("tr", title, *(tag("td.number", n) for n in numbers), bars))
    if pauses := [(0, start, until, "paused") for start, until in timeline.all_pauses()]:
        paused = duration(sum(until - start for _, start, until, _ in pauses))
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
            rows.append((node["title"], where, total.runs, mended, duration(total.seconds)))
    return table(("Recovery", "In", "Runs", "Completed", "Time"), rows[:_MOST_ROWS])


def _log(recording: Recording) -> list[Markup]:
    outline, rows = recording.tree.outline, []
    for entry in list(recording.timeline.entries)[-_MOST_ROWS:]:
        number = outline.numbers.get(entry["node"])
        step = "" if number is None else outline.nodes[number]["kind"]
        rows.append((f"{entry['time']:.1f} s", entry["kind"], step, entry["text"]))
    return table(("Time", "Kind", "Step", "What"), rows)


def _values(values: Json) -> list[Markup]:
    texts = {name: json.dumps(value, ensure_ascii=False) for name, value in values.items()}
    return table((), [(name, tag("code", text[:_LONGEST_VALUE])) for name, text in texts.items()])


def _place(recording: Recording, node: Json) -> str:
    return f"{recording.tree.parts['files'][node['file']]['name']}:{node['line']}"
