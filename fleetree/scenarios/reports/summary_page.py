"""Results as one HTML page, failures first. It runs no script, and loads nothing."""

import itertools
from collections.abc import Iterable, Sequence
from html import escape
from urllib.parse import quote

from fleetree.evaluation.baselines import Comparison
from fleetree.scenarios.reports.results import Row, tally_of

_STYLE = """
:root { color-scheme: light dark; --good: #17753a; --bad: #c0241c; --rule: #8884; }
@media (prefers-color-scheme: dark) { :root { --good: #5fd18a; --bad: #ff8a80; } }
body { font: 15px/1.45 system-ui, sans-serif; max-width: 68rem; margin: auto; padding: 1rem; }
h3 { margin: 0 0 .5rem; font-size: 1rem; }
h3, td, p, li, summary { overflow-wrap: anywhere; }
table { border-collapse: collapse; width: 100%; margin: .4rem 0; }
th, td { text-align: left; padding: .25rem .6rem .25rem 0; border-top: 1px solid var(--rule); }
th { font-weight: 600; font-size: .85rem; border: 0; }
pre { background: #8882; padding: .5rem .7rem; white-space: pre-wrap; overflow-wrap: anywhere; }
pre.command { user-select: all; }
section { border-left: 4px solid var(--bad); padding: .2rem 1rem; margin: 1.2rem 0; }
summary { cursor: pointer; padding: .25rem 0; }
.passed { color: var(--good); } .failed, .error { color: var(--bad); font-weight: 600; }
"""
_CASE_COLUMNS = ("Case", "Verdict", "Mission", "Time, s", "Distance, m", "SPL", "Contacts", "")


def summary_page(rows: Sequence[Row], comparison: Comparison | None = None) -> str:
    failures = [row for row in rows if row.outcome.verdict != "passed"]
    is_bad = failures or (comparison and comparison.is_worse)
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; """
        """style-src 'unsafe-inline'">""",
        f"<title>Fleetree: {tally_of(rows)}</title><style>{_STYLE}</style>",
        f'<h1 class="{"failed" if is_bad else "passed"}">{tally_of(rows)}</h1>',
    ]
    if comparison is not None:
        parts.append(f"<h2>Baseline</h2><p>{escape(comparison.lines()[0])}</p>")
        for change in comparison.changes:
            parts.append(_text("p", change, "failed" if change.is_worse else "passed"))
    if failures:
        parts += ["<h2>Failures</h2>", *map(_failure, failures)]
    parts.append("<h2>Scenarios</h2>")
    for name, own in itertools.groupby(rows, lambda row: row.case.scenario):
        parts.append(_scenario(name, list(own)))
    return "\n".join(parts) + "\n</html>\n"


def _failure(row: Row) -> str:
    outcome, figures = row.outcome, row.outcome.figures
    parts = [_text("h3", row.case.id)]
    if outcome.checks:
        checks = sorted(outcome.checks, key=lambda check: check.passed)
        lines = (
            _text("td", check.expectation)
            + _text("td", check.expected)
            + _text("td", check.actual, "passed" if check.passed else "failed")
            + _text("td", "met" if check.passed else "not met")
            for check in checks
        )
        parts.append(_table(("Expectation", "Expected", "Actual", ""), lines))
    if figures is not None and figures.cause is not None:
        parts.append(_text("p", f"The mission ended at {figures.cause}"))
    parts += [_text("p", note) for note in outcome.notes]
    if outcome.error is not None:
        parts.append(_text("pre", outcome.error))
    parts += [_text("pre", row.case.command, "command"), f"<p>{_link(row, 'Open the report')}</p>"]
    return f"<section>{''.join(parts)}</section>"


def _scenario(name: str, rows: list[Row]) -> str:
    passed = all(row.outcome.verdict == "passed" for row in rows)
    tally = _text("span", tally_of(rows), "passed" if passed else "failed")
    notes = dict.fromkeys(note for row in rows for note in row.outcome.notes)
    return (
        f"<details{'' if passed else ' open'}><summary>{_text('b', name)} {tally}</summary>"
        + _table(_CASE_COLUMNS, map(_case, rows))
        + "".join(_text("p", note) for note in notes)
        + "</details>"
    )


def _case(row: Row) -> str:
    verdict, figures, cells = row.outcome.verdict, row.outcome.figures, [""] * 5
    if figures is not None:
        cells = [
            f"failed ({figures.reason})" if figures.status == "failed" else figures.status,
            f"{figures.duration_s:.1f}",
            f"{figures.distance_m:.1f}",
            "" if figures.spl is None else f"{figures.spl:.2f}",
            str(figures.contacts),
        ]
    start = _text("td", row.case.label) + _text("td", verdict, verdict)
    return start + "".join(_text("td", cell) for cell in cells) + f"<td>{_link(row, 'report')}</td>"


def _link(row: Row, text: str) -> str:
    report = row.report
    return "" if report is None else f'<a href="{quote(report.as_posix(), "/=")}">{text}</a>'


def _table(heads: Iterable[str], lines: Iterable[str]) -> str:
    head = "".join(_text("th", name) for name in heads)
    return f"<table><tr>{head}</tr>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def _text(tag: str, text: object, style: str = "") -> str:
    attribute = f' class="{style}"' if style else ""
    return f"<{tag}{attribute}>{escape(str(text))}</{tag}>"
