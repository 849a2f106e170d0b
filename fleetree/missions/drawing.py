"""The expanded tree as text, DOT or SVG."""

from collections.abc import Iterator
from html import escape
from pathlib import Path

from fleetree.behaviors.steps import Step

_ROW, _INDENT, _CHARACTER, _MARGIN = 30, 26, 7.3, 12
_FILLS = {"leaf": "#e8f1fb", "subtree": "#fdf0d9", "control": "#f0f0f2"}


def label_of(step: Step) -> str:
    return f"on {step.recovers}: {step.title}" if step.recovers else step.title


def as_text(root: Step) -> str:
    rows = [(prefix + label_of(step), step) for prefix, step in _rows(root, "", "")]
    width = min(max(len(row) for row, _ in rows), 72)
    return "".join(
        f"{row:<{width}}  {Path(step.where.file).name}:{step.where.line}\n" for row, step in rows
    )


def as_dot(root: Step) -> str:
    lines = ["digraph mission {", "  rankdir=LR; ordering=out;"]
    lines.append('  node [shape=box, style="filled,rounded", fontname="Helvetica"];')
    for step in root.walk():
        label = label_of(step).replace("\\", "\\\\").replace('"', '\\"')
        lines.append(f'  "{step.id}" [label="{label}", fillcolor="{_fill(step)}"];')
        lines += [f'  "{step.id}" -> "{child.id}";' for child in step.children]
    return "\n".join([*lines, "}", ""])


def as_svg(root: Step) -> str:
    """An indented diagram. It needs no Graphviz, and stays readable however long the tree is."""
    shapes, corners, width = [], {root.id: float(_MARGIN)}, 0.0
    tops = {step.id: _MARGIN + row * _ROW for row, step in enumerate(root.walk())}
    for step in root.walk():
        x, y, label = corners[step.id], tops[step.id], label_of(step)
        length = len(label) * _CHARACTER + 16
        width = max(width, x + length)
        for child in step.children:
            corners[child.id] = x + _INDENT
            path = f"M{x + 10} {y + 22}V{tops[child.id] + 11}H{x + _INDENT}"
            shapes.append(f'<path d="{path}" fill="none" stroke="#999"/>')
        shapes.append(
            f'<rect x="{x}" y="{y}" width="{length:.0f}" height="22" rx="5" fill="{_fill(step)}" '
            f'stroke="#888"/><text x="{x + 8}" y="{y + 15}">{escape(label)}</text>'
        )
    size = f'width="{width + _MARGIN:.0f}" height="{len(tops) * _ROW + 2 * _MARGIN}"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="monospace" font-size="12">'
    return "\n".join(
        [head, '<rect width="100%" height="100%" fill="#fff"/>', *shapes, "</svg>", ""]
    )


def _fill(step: Step) -> str:
    return _FILLS["leaf" if step.leaf else "subtree" if step.is_subtree else "control"]


def _rows(step: Step, own: str, below: str) -> Iterator[tuple[str, Step]]:
    yield own, step
    for child in step.children:
        last = child is step.children[-1]
        yield from _rows(
            child, below + ("└─ " if last else "├─ "), below + ("   " if last else "│  ")
        )
