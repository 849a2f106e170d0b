"""Results as JUnit XML: a suite for each scenario, and a test for each case."""

import itertools
import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from fleetree.evaluation.baselines import Comparison
from fleetree.scenarios.reports.results import Row

# XML 1.0 has no way to write these, not even as references.
_FORBIDDEN = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def junit_of(rows: Sequence[Row], comparison: Comparison | None = None) -> str:
    root = Element("testsuites", name="fleetree")
    for scenario, own in itertools.groupby(rows, lambda row: row.case.scenario):
        suite = SubElement(root, "testsuite", name=scenario)
        for row in own:
            _add_case(suite, row)
    if comparison is not None:
        suite = SubElement(root, "testsuite", name="baseline")
        test = SubElement(suite, "testcase", classname="baseline", name="no worse", time="0")
        if comparison.is_worse:
            lines = "\n".join(comparison.lines())
            worst = next(change for change in comparison.changes if change.is_worse)
            SubElement(test, "failure", type="baseline", message=str(worst)).text = lines
    for holder in (root, *root):
        tests = list(holder.iter("testcase"))
        holder.set("tests", str(len(tests)))
        holder.set("failures", str(len(list(holder.iter("failure")))))
        holder.set("errors", str(len(list(holder.iter("error")))))
        holder.set("time", f"{sum(float(test.attrib['time']) for test in tests):.3f}")
    for suite in root:
        suite.set("skipped", "0")
    indent(root)
    text = _FORBIDDEN.sub(lambda found: ascii(found[0])[1:-1], tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'


def _add_case(suite: Element, row: Row) -> None:
    case, outcome = row.case, row.outcome
    test = SubElement(
        suite, "testcase", classname=case.scenario, name=case.label, file=str(case.file)
    )
    test.set("time", f"{outcome.wall_seconds:.3f}")
    lines = row.complaints()
    if outcome.error is not None:
        message = outcome.error.strip().rpartition("\n")[2]
        SubElement(test, "error", type="error", message=message).text = "\n".join(lines)
    elif outcome.verdict == "failed":
        message = "; ".join(str(check) for check in outcome.checks if not check.passed)
        SubElement(test, "failure", type="expectation", message=message).text = "\n".join(lines)
    elif outcome.notes:
        SubElement(test, "system-out").text = "\n".join(outcome.notes)
