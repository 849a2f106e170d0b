"""The library as a later release may have it."""

import re
import shutil
from contextlib import contextmanager

import pytest

from fleetree.behaviors.leaves import BUILT_IN
from fleetree.missions import compiler, documents

_RENAMED = {f"{name}_renamed": name for name in BUILT_IN}


def with_a_step_more(text):
    """Every subtree has a new first step, so that each node inside it has another id."""
    return re.sub(r"(?m)^    steps:\n", r"\g<0>      - succeed\n", text)


def with_leaves_renamed(text):
    return re.sub(rf"(?m)^( +- )({'|'.join(BUILT_IN)})\b", r"\1\2_renamed", text)


@contextmanager
def changed_library(folder, change, files="*"):
    library = shutil.copytree(documents.LIBRARY, folder / "library")
    texts = {path: path.read_text() for path in library.glob(f"{files}.yaml")}
    assert any(change(text) != text for text in texts.values())
    for path, text in texts.items():
        path.write_text(change(text))
    leaves = {**BUILT_IN, **{new: BUILT_IN[old] for new, old in _RENAMED.items()}}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(documents, "LIBRARY", library)
        patch.setattr(compiler, "BUILT_IN", leaves)
        documents.library.cache_clear()
        try:
            yield
        finally:
            documents.library.cache_clear()
