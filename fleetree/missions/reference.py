"""The catalogue of steps, as people read it."""

import json
from collections.abc import Iterator, Sequence

from fleetree.missions.catalogue import Entry, describe_parameter

HEADINGS = {
    "navigation": "Navigation",
    "method": "Navigation methods, for `using`",
    "control": "Control",
    "leaf": "Leaves",
    "subtree": "Subtrees",
    "alias": "Aliases",
}


def parameter_rows(entry: Entry) -> Iterator[tuple[str, str, str, str]]:
    """Each parameter's name, its type, `required` or its default, and its meaning."""
    for key, parameter in entry.parameters.get("properties", {}).items():
        required, default = key in entry.parameters.get("required", ()), parameter.get("default")
        given = "required" if required else "" if default is None else f"= {json.dumps(default)}"
        yield key, describe_parameter(parameter), given, parameter.get("description", "")


def reference_page(entries: Sequence[Entry]) -> str:
    lines = [
        "# Every step",
        "",
        "`fleetree skills --markdown` writes this page from the code. A value alone is the first",
        "parameter, and a bare number is in SI units.",
    ]
    for group, heading in HEADINGS.items():
        lines += ["", f"## {heading}"]
        for entry in (entry for entry in entries if entry.group == group):
            needs = f" It needs: {', '.join(entry.needs)}." if entry.needs else ""
            lines += ["", f"### `{entry.name}`", "", entry.summary + needs]
            rows = [
                f"- `{key}` ({', '.join(filter(None, (kind, given)))}){meaning and ': '}{meaning}"
                for key, kind, given, meaning in parameter_rows(entry)
            ]
            lines += ["", *rows] if rows else []
    return "\n".join(lines) + "\n"
