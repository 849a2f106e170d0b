"""pytest collects scenario files, and runs each case as a test.

Every pytest in the environment loads this, so it imports next to nothing until it finds one.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from fleetree.basics.errors import InputError

if TYPE_CHECKING:
    from fleetree.scenarios.suites import Case

# Other projects' YAML lies about too, so `mission` alone does not make a scenario here.
_TELLING_KEYS = {"mission", "expect", "robots"}


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("fleetree").addoption(
        "--fleetree-out", metavar="DIR", type=Path, help="Record each failed scenario case here."
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "scenario: a case of a Fleetree scenario file")


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    if file_path.suffix.lower() not in (".yaml", ".yml"):
        return None
    from fleetree.scenarios.files.discovery import top_keys

    if len(top_keys(file_path) & _TELLING_KEYS) < 2:
        return None
    return ScenarioFile.from_parent(parent, path=file_path)


class ScenarioFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        from fleetree.scenarios.suites import read_suite

        folder, path = Path.cwd(), self.path
        try:
            suite = read_suite([path.relative_to(folder) if folder in path.parents else path])
        except InputError as error:
            raise self.CollectError(str(error)) from None
        for case in suite.cases:
            item = ScenarioCase.from_parent(self, name=case.label, case=case)
            item.add_marker("scenario")
            yield item


class ScenarioCase(pytest.Item):
    def __init__(self, *, case: "Case", **more: Any) -> None:
        super().__init__(**more)
        self._case = case

    def runtest(self) -> None:
        from fleetree.scenarios.cases import run_case
        from fleetree.scenarios.reports.results import Row

        case, folder = self._case, self.config.getoption("--fleetree-out")
        case = replace(
            case, out=folder and self.config.invocation_params.dir / folder / case.folder
        )
        # By its absolute path: a test before this one may have changed the working folder.
        row = Row(case, run_case(replace(case, file=self.path)))
        if row.outcome.verdict != "passed":
            report = [f"report: {folder / row.report}"] if row.report else []
            pytest.fail("\n".join([*row.complaints(), *report]), pytrace=False)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, self._case.id
