"""What commands print, and the files that `--out` names."""

import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fleetree.basics.errors import InputError, Location


def printable(text: str) -> str:
    """Text from a file cannot move the cursor or forge a line."""
    return "".join(character if character.isprintable() else " " for character in text)


def new_folder(name: str) -> Path:
    stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or "run"
    base = f"runs/{stem}-{time.strftime('%Y%m%d-%H%M%S')}"
    folders = (Path(f"{base}-{number}" if number > 1 else base) for number in range(1, 10_000))
    return next(folder for folder in folders if not folder.exists())


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """If the block cannot write, that is bad input: the user named the place."""
    from fleetree.outputs.files import unwritable

    try:
        yield
    except OSError as error:
        raise unwritable(path, error) from None


def require_new(path: Path) -> None:
    with writing(path):
        if path.exists():
            message = "this file exists already; choose another --out, or delete it"
            raise InputError(Location(str(path)), message)


def write_or_print(text: str, out: Path | None) -> None:
    if out is None:
        sys.stdout.write(text)
        return
    with writing(out):
        out.write_text(text, encoding="utf-8", errors="backslashreplace")
