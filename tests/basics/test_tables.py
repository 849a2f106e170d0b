import math

import pytest

from fleetree.basics.errors import InputError
from fleetree.basics.tables import read_table
from fleetree.basics.units import ANGLE, LENGTH

COLUMNS = {"image": ("image", "file"), "x": ("x",), "yaw": ("yaw",)}


@pytest.mark.parametrize(
    "saved",
    [
        "image,x,yaw\né.png,1.5,90deg\n".encode(),
        "\ufeffFile;X (cm);Yaw_deg\r\n\r\né.png;150,0;90\r\n;;\r\n".encode(),
        "Floor 2\n\nyaw [degrees]\tx\timage\tnote\n90\t1.5\té.png\t\n".encode("utf-16"),
    ],
)
def test_a_table_reads_the_same_however_a_spreadsheet_saved_it(tmp_path, saved):
    (tmp_path / "t.csv").write_bytes(saved)
    (row,) = read_table(tmp_path / "t.csv", COLUMNS)
    assert row.cells["image"] == "é.png"
    assert (row.quantity("x", LENGTH), row.quantity("yaw", ANGLE)) == pytest.approx(
        (1.5, math.pi / 2)
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a.png,1,2\n", ":1:1: expected a header line: image,x,yaw"),
        ("image,x,yaw\n", "no rows follow"),
        ("image,x,yaw\na.png,1,2\nb.png,1,5,2\n", ":3:1: 4 values, but the header has 3"),
    ],
)
def test_a_table_that_would_be_misread_is_refused(tmp_path, text, expected):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=expected):
        read_table(tmp_path / "t.csv", COLUMNS)
