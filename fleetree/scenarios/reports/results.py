"""A suite's results, and the folder that they are written to."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from fleetree import __version__
from fleetree.evaluation.baselines import RESULTS_VERSION, Comparison
from fleetree.outputs.files import REPORT, move_aside, unwritable
from fleetree.scenarios.outcomes import Figures, Outcome
from fleetree.scenarios.suites import Case

RESULTS, SUMMARY, JUNIT = "results.json", "summary.html", "junit.xml"


@dataclass(frozen=True)
class Row:
    case: Case
    outcome: Outcome

    @property
    def report(self) -> Path | None:
        """From the results' folder, if the run was recorded."""
        case = self.case
        return case.folder / REPORT if case.out and (case.out / REPORT).exists() else None

    def complaints(self) -> list[str]:
        return [*self.outcome.complaints(self.case.file), f"reproduce: {self.case.command}"]


def tally_of(rows: Sequence[Row]) -> str:
    counts = Counter(row.outcome.verdict for row in rows)
    errors = f", {counts['error']} could not be run" if counts["error"] else ""
    return f"{counts['passed']} passed, {counts['failed']} failed{errors}"


def results_of(rows: Sequence[Row], comparison: Comparison | None = None) -> dict[str, Any]:
    """It holds no wall-clock time, so the same suite gives the same bytes however it is run."""
    counts = Counter(row.outcome.verdict for row in rows)
    results: dict[str, Any] = {
        "version": RESULTS_VERSION,
        "fleetree": __version__,
        "summary": {verdict: counts[verdict] for verdict in ("passed", "failed", "error")},
        "cases": [_entry(row) for row in rows],
    }
    if comparison is not None:
        changes = [{**asdict(change), "worse": change.is_worse} for change in comparison.changes]
        results["baseline"] = {**asdict(comparison), "changes": changes}
    return results


def as_text(results: dict[str, Any]) -> str:
    return json.dumps(results, indent=2, ensure_ascii=False, default=repr) + "\n"


def make_room_for_results(folder: Path) -> Path | None:
    """Earlier results, which may be someone's baseline, are moved aside; this returns where."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / RESULTS).exists():
            return None
        paths = (folder / name for name in (RESULTS, SUMMARY, JUNIT, "cases"))
        return move_aside(folder, [path for path in paths if path.exists()])
    except OSError as error:
        raise unwritable(folder, error) from None


def _entry(row: Row) -> dict[str, Any]:
    case, outcome, report = row.case, row.outcome, row.report
    nothing = dict.fromkeys(field.name for field in fields(Figures))
    return {
        "id": case.id,
        "scenario": case.scenario,
        "file": str(case.file),
        "variant": case.variant_label,
        "robot": case.robot,
        "seed": case.seed,
        "verdict": outcome.verdict,
        **(asdict(outcome.figures) if outcome.figures else nothing),
        "checks": [asdict(check) for check in outcome.checks],
        "notes": outcome.notes,
        "error": outcome.error,
        "report": report and report.as_posix(),
        "reproduce": case.command,
    }
