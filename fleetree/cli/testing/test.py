"""`fleetree test`."""

import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fleetree.basics.errors import InputError, Location, quoted, unknown_name
from fleetree.cli.options import inputs as options
from fleetree.cli.options import simulator as simulator_options
from fleetree.cli.options import sweep as sweep_options
from fleetree.cli.terminal.output import new_folder, printable, write_or_print, writing
from fleetree.cli.terminal.progress_bar import progress_bar

if TYPE_CHECKING:
    from fleetree.scenarios.reports.results import Row
    from fleetree.scenarios.suites import Case, Suite


_INTERRUPTED = "the sweep was interrupted before it ended"


def test(
    scenarios: Annotated[
        list[Path],
        typer.Argument(metavar="SCENARIO_OR_FOLDER...", help="Scenario files, or folders of them."),
    ],
    select: Annotated[
        str, typer.Option("-k", metavar="WORDS", help="Only these, as in 'door and not husky'.")
    ] = "",
    case: Annotated[
        str | None, typer.Option(metavar="LABEL", help="Only this case, such as rookie-seed0.")
    ] = None,
    list_only: Annotated[
        bool, typer.Option("--list", help="Check and list the cases, and run none.")
    ] = False,
    jobs: sweep_options.Jobs = 1,
    scheduler: sweep_options.Scheduler = None,
    baseline: sweep_options.Baseline = None,
    out: options.Out = None,
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write JUnit XML here too.")
    ] = None,
    record_all: Annotated[
        bool, typer.Option("--record-all", help="Record every run, not only those that fail.")
    ] = False,
    sim: simulator_options.Sim = "builtin",
    sim_python: simulator_options.SimPython = None,
    scene: simulator_options.Scene = None,
) -> None:
    """Run scenarios: missions with scripted events, and what is expected of them."""
    from fleetree.evaluation import baselines
    from fleetree.scenarios.reports import results
    from fleetree.scenarios.reports.junit import junit_of
    from fleetree.scenarios.reports.summary_page import summary_page

    sweep_options.require_one_way(jobs, scheduler)
    simulator = simulator_options.simulator_of(sim, sim_python, scene)
    suite = _chosen(scenarios, select, case)
    options.warn_of(suite.warnings)
    if list_only:
        print(*(printable(one.id) for one in suite.cases), sep="\n")
        return
    for one in suite.cases:
        if one.is_fleet and not simulator.is_builtin:
            message = (
                "a fleet runs in the built-in simulator only; leave it out with -k 'not fleet'"
            )
            raise InputError(Location(str(one.file)), message)
    if not scheduler:
        for needed in dict.fromkeys(one.moved_to(simulator).simulator for one in suite.cases):
            needed.start()
    groups = [f"{one.scenario}[{one.variant_label}]" for one in suite.cases]
    before = None if baseline is None else baselines.read_baseline(baseline, groups)
    folder = out or new_folder("test")
    if junit is not None:
        with writing(junit):
            junit.parent.mkdir(parents=True, exist_ok=True)
            junit.open("a").close()
    if kept := results.make_room_for_results(folder):
        print(f"The earlier results in {folder} were moved to {kept}", file=sys.stderr)

    always = record_all or case is not None
    cases = [
        replace(one.moved_to(simulator), out=folder / one.folder, always_recorded=always)
        for one in suite.cases
    ]
    rows = _run(cases, suite.files, jobs, scheduler)
    comparison = None
    if before is not None:
        comparison = baselines.compare(before, baselines.samples_in(results.results_of(rows)))
    xml = junit_of(rows, comparison)
    write_or_print(results.as_text(results.results_of(rows, comparison)), folder / results.RESULTS)
    write_or_print(summary_page(rows, comparison), folder / results.SUMMARY)
    for path in filter(None, (folder / results.JUNIT, junit)):
        write_or_print(xml, path)

    for line in (*_findings(rows, folder), *(comparison.lines() if comparison else ())):
        print(printable(line))
    print(f"{results.tally_of(rows)}. Summary: {folder / results.SUMMARY}")
    if any(row.outcome.verdict != "passed" for row in rows) or (comparison and comparison.is_worse):
        raise typer.Exit(1)


def _chosen(paths: list[Path], words: str, label: str | None) -> "Suite":
    from fleetree.scenarios.files.discovery import scenario_files
    from fleetree.scenarios.selection import selection_of
    from fleetree.scenarios.suites import read_suite

    matches, labels = selection_of(words), set()

    def selects(case: "Case") -> bool:
        labels.add(case.label)
        return label in (None, case.label) and matches(case.id)

    suite = read_suite(scenario_files(paths), selects)
    if label is not None and label not in labels:
        raise InputError(Location("--case"), unknown_name("case", label, labels))
    if not suite.cases:
        raise InputError(Location("-k"), f"no case matches {quoted(words)}; --list shows them all")
    return suite


def _run(
    cases: list["Case"], files: tuple[Path, ...], jobs: int, scheduler: str | None
) -> list["Row"]:
    """After Ctrl-C, the cases that did not end are errors, and the results are still written."""
    from fleetree.scenarios.cases import run_case
    from fleetree.scenarios.outcomes import Outcome
    from fleetree.scenarios.reports.results import Row
    from fleetree.sweeps.sweep import sweep
    from fleetree.sweeps.trials import Lost

    outcomes, failed = [Outcome(error=_INTERRUPTED)] * len(cases), 0
    try:
        with (
            progress_bar("cases", len(cases)) as show,
            closing(sweep(run_case, cases, jobs, scheduler, files)) as running,
        ):
            for done, (index, outcome) in enumerate(running, 1):
                outcomes[index] = (
                    Outcome(error=outcome.message) if isinstance(outcome, Lost) else outcome
                )
                failed += outcomes[index].verdict != "passed"
                show(done, f"{failed} failed")
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
    return [Row(case, outcome) for case, outcome in zip(cases, outcomes, strict=True)]


def _findings(rows: list["Row"], folder: Path) -> list[str]:
    lines = []
    for row in rows:
        verdict = row.outcome.verdict
        if verdict == "passed":
            lines += [f"note: {row.case.id}: {note}" for note in row.outcome.notes]
        elif row.outcome.error != _INTERRUPTED:
            report = [f"report: {folder / row.report}"] if row.report else []
            lines.append(f"{verdict.upper()} {row.case.id}")
            lines += [f"  {line}" for line in (*row.complaints(), *report)]
    return lines
