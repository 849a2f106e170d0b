"""These scenarios run on public maps that are kept beside the checkout, and not in it."""

import pytest

from tests.support import REPOSITORY, require


class MissingMaps(pytest.Item):
    def runtest(self):
        require(False, "../shared/data is not beside this checkout")


class Unreadable(pytest.File):
    def collect(self):
        yield MissingMaps.from_parent(self, name="maps")


@pytest.hookimpl(wrapper=True)
def pytest_collect_file(file_path, parent):
    collectors = yield
    if (REPOSITORY.parent / "shared" / "data").is_dir():
        return collectors
    return [Unreadable.from_parent(parent, path=file_path) for _ in collectors]
