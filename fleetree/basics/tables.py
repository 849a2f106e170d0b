"""CSV files as spreadsheets save them."""

import csv
import io
import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from fleetree.basics.errors import InputError, Location
from fleetree.basics.text_files import read_text
from fleetree.basics.units import Dimension

MAX_TABLE_BYTES = 32 << 20

_SEPARATORS = ",;\t|"
_LINES_ABOVE_HEADER = 20
_HEADING = re.compile(r"([a-z]+)(?:[ _]*[(\[]?([a-z°]+)[)\]]?)?")
_UNIT_WORDS = {"degrees": "deg", "radians": "rad", "metres": "m", "meters": "m"}
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")


@dataclass(frozen=True)
class Row:
    cells: dict[str, str]
    units: dict[str, str]
    """The unit that a column's heading gives, as in `yaw (deg)`."""
    where: Location

    def quantity(self, column: str, dimension: Dimension) -> float:
        text = _DECIMAL_COMMA.sub(".", self.cells[column])
        try:
            return dimension.parse(text + (self.units[column] if text[-1:].isdigit() else ""))
        except ValueError as error:
            raise InputError(self.where, f"{column}: {error}") from None


def read_table(path: Path, columns: Mapping[str, Sequence[str]]) -> list[Row]:
    """The rows under the header. `columns` gives each wanted column the headings it may have."""
    text = read_text(path, most_bytes=MAX_TABLE_BYTES)
    for separator in _SEPARATORS:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            for headings in itertools.islice(reader, _LINES_ABOVE_HEADER):
                if header := _header(headings, columns):
                    rows = [
                        _row(cells, header, len(headings), Location(str(path), reader.line_num, 1))
                        for cells in reader
                        if "".join(cells).strip()
                    ]
                    if not rows:
                        raise InputError(Location(str(path), 1, 1), "no rows follow the header")
                    return rows
        except csv.Error as error:
            raise InputError(Location(str(path), reader.line_num, 1), f"not CSV: {error}") from None
    raise InputError(Location(str(path), 1, 1), f"expected a header line: {','.join(columns)}")


def _header(
    cells: Sequence[str], columns: Mapping[str, Sequence[str]]
) -> dict[str, tuple[int, str]]:
    """Each column's place and unit; nothing, if this line is not the header."""
    found = {}
    for index, cell in enumerate(cells):
        heading = _HEADING.fullmatch(cell.strip().lower())
        for column, names in columns.items():
            if heading and heading[1] in names and column not in found:
                found[column] = (index, _UNIT_WORDS.get(heading[2], heading[2] or ""))
    return found if len(found) == len(columns) else {}


def _row(
    cells: list[str], header: Mapping[str, tuple[int, str]], width: int, where: Location
) -> Row:
    if len(cells) <= max(index for index, _ in header.values()) or "".join(cells[width:]).strip():
        raise InputError(where, f"{len(cells)} values, but the header has {width}")
    values = {column: cells[index].strip() for column, (index, _) in header.items()}
    return Row(values, {column: unit for column, (_, unit) in header.items()}, where)
