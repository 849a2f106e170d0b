"""The caller's input files, sent to a worker that does not share its disk.

The worker lays them out under a folder of its own as they lay under the caller's root, so that
they find each other by their relative paths. Absolute paths are led there too.
"""

import os
import shutil
import threading
import uuid
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from fleetree.basics.errors import RELOCATE
from fleetree.basics.text_files import FILES_READ, require_file
from fleetree.maps.sites import Site

_unpacking = threading.Lock()


@dataclass(frozen=True, eq=False)
class FileBundle:
    files: dict[Path, bytes] = field(repr=False)
    """Compressed, by their paths as the caller named them."""
    folder: Path = field(default_factory=Path.cwd)
    home: Path = field(default_factory=Path.home)
    name: str = field(default_factory=lambda: f"fleetree-{uuid.uuid4().hex}")

    @classmethod
    def of(cls, paths: Iterable[Path]) -> "FileBundle":
        return cls({path: zlib.compress(path.read_bytes(), 3) for path in dict.fromkeys(paths)})


@dataclass(frozen=True)
class _Copy:
    root: Path
    bundle: FileBundle

    def of(self, path: Path) -> Path:
        whole = Path(os.path.normpath(self.bundle.folder / path))
        return self.root / whole.relative_to(whole.anchor)

    def relocated(self, written: str) -> str:
        if written.startswith("~/"):
            return str(self.of(self.bundle.home / written[2:]))
        is_foreign = Path(written).is_absolute() and not Path(written).is_relative_to(self.root)
        return str(self.of(Path(written))) if is_foreign else written


_copy: ContextVar[_Copy | None] = ContextVar("copy", default=None)


def here(path: Path) -> Path:
    """Where a path of the caller's is on this machine. A trial opens its files through this."""
    copy = _copy.get()
    return path if copy is None else copy.of(path)


def as_on_the_caller(text: str) -> str:
    """A message, without the worker's folder in its paths."""
    copy = _copy.get()
    return text if copy is None else text.replace(str(copy.root), "")


@contextmanager
def files_read() -> Iterator[list[Path]]:
    """Lists the input files that are read meanwhile."""
    listed: list[Path] = []
    token = FILES_READ.set(listed)
    try:
        yield listed
    finally:
        FILES_READ.reset(token)


def list_extras(site: Site) -> None:
    """Put among the files read those that a site names, and that only a run would open."""
    for path in (site.survey_file, *(sorted(site.models.iterdir()) if site.models else ())):
        if path is not None and path.is_file():
            require_file(path)


@contextmanager
def unpacked(bundle: FileBundle, scratch: Path) -> Iterator[None]:
    """Meanwhile, on this thread, the caller's paths lead to the bundle's files."""
    copy = _Copy(scratch.resolve() / bundle.name, bundle)
    with _unpacking:
        if not copy.root.exists():
            partial = _Copy(copy.root.with_suffix(".partial"), bundle)
            for path, packed in bundle.files.items():
                # `a/../b` is found only if `a` is there.
                for folder in path.parents:
                    partial.of(folder).mkdir(parents=True, exist_ok=True)
                partial.of(path).write_bytes(zlib.decompress(packed))
            partial.root.mkdir(exist_ok=True)
            partial.root.rename(copy.root)
    tokens = _copy.set(copy), RELOCATE.set(copy.relocated)
    try:
        yield
    finally:
        _copy.reset(tokens[0])
        RELOCATE.reset(tokens[1])


def taken_from(folder: Path) -> dict[Path, bytes]:
    """The files under a folder, compressed and by their paths in it. The folder is removed."""
    found = (path for path in folder.rglob("*") if path.is_file())
    files = {path.relative_to(folder): zlib.compress(path.read_bytes(), 1) for path in found}
    shutil.rmtree(folder, ignore_errors=True)
    return files


def put_into(folder: Path, files: dict[Path, bytes]) -> None:
    for path, packed in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(zlib.decompress(packed))
