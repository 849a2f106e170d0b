"""Text files as people really save them: any Unicode encoding, any line ending."""

import codecs
from contextvars import ContextVar
from pathlib import Path

from fleetree.basics.errors import InputError, Location

MAX_TEXT_BYTES = 1 << 20
FILES_READ: ContextVar[list[Path] | None] = ContextVar("files_read", default=None)
"""Where set, every file that is opened is listed here: they are what a cluster's worker needs."""

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END_OF_FILE = "\x1a"


def read_text(
    path: Path, named_at: Location | None = None, most_bytes: int = MAX_TEXT_BYTES
) -> str:
    """The file's text, with plain newlines. `named_at` is where the user named the file."""
    data = _read_bytes(path, named_at, most_bytes)
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        lines = data[: error.start].decode(encoding, "replace").split("\n")
        raise InputError(
            Location(str(path), len(lines), len(lines[-1]) + 1),
            f"byte 0x{data[error.start]:02x} is not {encoding.upper()} text; "
            "save the file as UTF-8",
        ) from None
    text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def require_file(path: Path, named_at: Location | None = None) -> None:
    """Refuse anything but a regular file: reading a pipe or a device might never end."""
    try:
        if path.is_file():
            if (listed := FILES_READ.get()) is not None:
                listed.append(path)
            return
        cause = "it is not a file" if path.exists() else "there is no such file"
    except OSError as error:
        cause = error.strerror or "its name cannot be used"
    raise _unreadable(path, named_at, cause)


def _read_bytes(path: Path, named_at: Location | None, most_bytes: int) -> bytes:
    require_file(path, named_at)
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise _unreadable(path, named_at, error.strerror or str(error)) from None
    if len(data) > most_bytes:
        raise InputError(
            Location(str(path), 1, 1),
            f"the file is larger than the limit of {most_bytes >> 20} MiB; "
            "is it the one you meant?",
        )
    return data


def _unreadable(path: Path, named_at: Location | None, cause: str) -> InputError:
    if named_at is None:
        return InputError(Location(str(path)), f"cannot be read: {cause}")
    return InputError(named_at, f"cannot read {str(path)!r}: {cause}")


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, YAML tells UTF-16 by the zero half of an ASCII first character.
    if data[:1] == b"\0":
        return "utf-16-be"
    return "utf-16-le" if data[1:2] == b"\0" else "utf-8"
