import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support import REPOSITORY, require, write_room

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Surveys are shared between tests, and kept out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def shared_data() -> Path:
    """Real public data, kept beside the checkout and not in it."""
    folder = REPOSITORY.parent / "shared" / "data"
    require(folder.is_dir(), "../shared/data is not beside this checkout")
    return folder


@pytest.fixture
def site(tmp_path) -> Path:
    """Two rooms joined by a wide door, with the places dock, desk and lab."""
    return write_room(tmp_path)
